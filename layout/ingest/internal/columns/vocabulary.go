package columns

import "strings"

type set map[string]bool

func setOf(words string) set {
	s := set{}
	for word := range strings.FieldsSeq(words) {
		s[word] = true
	}
	return s
}

// The words of headers, in lower case.
var (
	// idWords end, or begin, the name of a column of ids.
	idWords = setOf(`id ids idx index key code no nr num number uuid guid hash sid pk`)
	// labelWords end the name of a column that can stand in for ids.
	labelWords = setOf(`name names title url list`)
	// notGluedIDs end in "id" by chance.
	notGluedIDs = setOf(`paid unpaid prepaid valid invalid android liquid hybrid covid grid bid uid iid sid uuid guid`)

	userWords = setOf(`user users usr uid u customer cust client member visitor reviewer listener reader player shopper
		buyer consumer viewer guest rater subscriber usuario utilisateur benutzer nutzer kunde cliente utente 用户`)
	weakUserWords = setOf(`account profile person session author device cookie household student critic playlist
		source src from origin`)
	// plainItemWords win over itemWords: beside an item, an artist only describes it.
	plainItemWords = setOf(`item items iid i`)
	itemWords      = setOf(`movie movies product products isbn asin book books artist song songs track tracks anime game
		business article recipe joke beer video film app sku stock stockcode producto produit produkt artikel 商品`)
	weakItemWords = setOf(`content hotel restaurant dish place venue poi location course news album show podcast listing
		page post job target dst to dest destination`)

	// recordWords name a row, or a group of rows, rather than either end.
	recordWords = setOf(`review rating order transaction txn invoice event interaction impression request log record row
		line entry edge rel relationship purchase click view booking reservation trip ride basket cart message comment`)
	rowNumberNames = setOf(`id pk index idx row rowid rownum rownumber unnamed0 indexlevel0 level0`)
	// traitWords describe a user, an item or an event.
	traitWords = setOf(`age gender sex country city state region zip zipcode postcode lat latitude lon lng longitude
		category categories cat genre genres brand type kind status channel department language lang occupation
		title description text summary comment review tag tags position pos version split fold`)
	// contextWords say where or when an event took place.
	contextWords = setOf(`session store shop seller order`)
	priceWords   = setOf(
		`freight shipping price prices cost revenue fare fee discount tax usd eur gbp preis precio prix prezzo unitprice`)
	timeWords = setOf(`timestamp time ts unixtime unixtimestamp eventtime datetime date dt dat ds day at on epoch
		created updated year month week hour minute weekday timeset datum fecha zeit`)
	// timeNames are in order of preference.
	timeNames = strings.Fields(
		`timestamp time ts unixtime unixtimestamp unixreviewtime eventtime datetime date ratedat createdat updatedat`)

	// valueWords are in order of preference. The words of one set are equally likely.
	valueWords = []set{
		setOf(`rating ratings r rate bookrating bewertung 评分`),
		setOf(`stars star overall`),
		setOf(`score grade`),
		setOf(`weight weights`),
		setOf(`value val`),
		setOf(`playcount plays count counts cnt listencount listens clicks views quantity qty ` +
			`confidence strength hours frequency freq`),
		setOf(`label like liked likes click clicked purchased bought watched ` +
			`recommend recommended favorite favourite vote feedback`),
	}
	// lengthWords are values only on the edges of a graph, as prices are.
	lengthWords = setOf(`distance dist length capacity duration time`)
	// summaryWords make a value one of many rows, and not of this one.
	summaryWords = setOf(`avg average mean median max min helpful helpfulness useful funny cool rating ratings review
		reviews vote votes word predicted imdb`)

	// A name with one of the startWords goes with the same name with one of the endWords.
	startWords = setOf(
		`source src from origin orig start init sender parent head follower citing caller subject row rows`)
	endWords = setOf(`target tgt dst dest destination to end term receiver recipient child tail followee followed
		following cited callee object col cols column`)
	// nextWord pairs names that only give an order, such as node1 and node2.
	nextWord = map[string]string{"0": "1", "1": "2", "a": "b", "i": "j", "u": "v", "left": "right"}
)
