package columns_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cube3d/cube3d/layout/ingest/internal/columns"
)

// cellOf makes up a cell of some kind. Users come in order, as they do in most files.
func cellOf(kind string, row, item int, rng *rand.Rand) string {
	user := row / 7
	cells := map[string]any{
		"user": 100 + user, "usercode": fmt.Sprintf("A%X", 7919*user+999), "item": 500 + 3*item, "itemcode": fmt.Sprintf("B00%X", 104729*item+999),
		"title": "The " + strings.Repeat("la", 1+item%9) + fmt.Sprint(" ", item), "row": row, "maker": item / 4, "key": fmt.Sprintf("r%08x", rng.Uint32()), "order": 9000 + row/3,
		"stars": 1 + rng.IntN(5), "count": 1 + rng.IntN(900), "real": 20 * rng.Float64(), "bit": rng.IntN(2), "truth": rng.IntN(2) == 0,
		"unix": 1_600_000_000 + rng.IntN(1e7), "millis": 1_600_000_000_000 + rng.IntN(1e9), "day": 20240101 + rng.IntN(28),
		"date": fmt.Sprintf("2021-03-%02d", 1+rng.IntN(28)), "price": fmt.Sprint(3+item, ".99"), "year": 1950 + item%60, "age": 18 + user%50,
		"word": []string{"view", "cart", "buy"}[rng.IntN(3)], "prose": strings.Repeat("it was a very fine thing ", 2+rng.IntN(9)) + fmt.Sprint(row),
		"list": fmt.Sprint([]int{item, item + 1, item + 2}[:1+row%3]), "boxed": fmt.Sprintf("[p%d]", item),
	}
	return fmt.Sprint(cells[kind])
}

// tableOf takes columns as "name=kind", or as "kind" if there is no header.
func tableOf(layout string) columns.Table {
	var t columns.Table
	for spec := range strings.SplitSeq(layout, ",") {
		name, kind, named := strings.Cut(spec, "=")
		if named {
			t.Header = append(t.Header, name)
		} else {
			kind = name
		}
		items, rng := rand.New(rand.NewPCG(1, 1)), rand.New(rand.NewPCG(uint64(len(t.Cells)), 2))
		cells := make([]string, 300)
		for row := range cells {
			cells[row] = cellOf(kind, row, items.IntN(120), rng)
		}
		t.Cells = append(t.Cells, cells)
	}
	return t
}

// choose gives the positions of the user, the item and the value, with 0 for none, and then any doubt.
func choose(layout string, r columns.Request) string {
	c, err := columns.Choose(tableOf(layout), r)
	if err != nil {
		return err.Error()
	}
	return strings.TrimSpace(fmt.Sprintf("%d,%d,%d %s", c.User+1, c.Item+1, c.Value+1, strings.Join(c.Doubts, "; ")))
}

func TestColumnsOfRatings(t *testing.T) {
	for layout, want := range map[string]string{
		"review_id=key,user_id=usercode,business_id=itemcode,stars=stars,useful=count,funny=count,text=prose,date=date":                          "2,3,4",
		"overall=stars,vote=count,verified=truth,reviewTime=date,reviewerID=usercode,asin=itemcode,reviewerName=usercode,unixReviewTime=unix":    "5,6,1",
		"rating=stars,title=prose,asin=itemcode,parent_asin=itemcode,user_id=usercode,timestamp=millis,helpful_vote=count":                       "5,3,1",
		"Id=row,ProductId=itemcode,UserId=usercode,ProfileName=usercode,HelpfulnessNumerator=stars,Score=stars,Time=unix,Text=prose":             "3,2,6",
		"marketplace=word,customer_id=user,review_id=key,product_id=itemcode,product_parent=item,product_title=title,star_rating=stars":          "2,4,7",
		"user_id=usercode,book_id=item,review_id=key,is_read=truth,rating=stars,date_added=date":                                                 "1,2,5",
		"timestamp=millis,visitorid=user,event=word,itemid=item,transactionid=order":                                                             "2,4,0",
		"event_time=date,event_type=word,product_id=item,category_id=age,brand=word,user_id=user,user_session=key":                               "6,3,0",
		"InvoiceNo=order,StockCode=itemcode,Description=title,Quantity=count,InvoiceDate=date,UnitPrice=price,CustomerID=user,Country=word":      "7,2,4",
		"brewery_id=maker,review_time=unix,review_overall=stars,review_aroma=stars,review_profilename=usercode,beer_name=title,beer_beerid=item": "or Options.Columns review_profilename,beer_name",
		"user_id=user,video_id=item,play_duration=count,video_duration=count,date=day,watch_ratio=real":                                          "could hold the values",
		"order_id=order,product_id=item,add_to_cart_order=count,reordered=bit":                                                                   "1,2,4",
		"Transaction=order,Item=itemcode,date_time=date,period_day=word,weekday_weekend=word":                                                    "1,2,0",
		"order_id=order,product_id=item,seller_id=maker,freight_value=real":                                                                      "1,2,0 ",
		"order_id=order,product_id=item,quantity=stars,store_id=count":                                                                           "could hold the users",
		"Id=itemcode,Title=title,User_id=usercode,profileName=user,review/score=stars":                                                           "3,1,5",
		"reader=usercode,author=maker,title=title,rating=stars":                                                                                  "could hold the items",
		"user=user,item=item,user_session=order":                                                                                                 "1,2,0 ",
		"user,item,maker,word,unix":                                                                                                              "pass Options.Columns 1,2 or Options.Columns 1,2,3",
		"user,item,maker,stars,unix":                                                                                                             "pass Options.Columns 1,2,4 or Options.Columns 1,2,3",
		"order_id=order,product_id=item":                                                                                                         "1,2,0",
		"session_id=user,item_id=item,date=date":                                                                                                 "1,2,0",
		"id=row,reader=usercode,novel=title,mark=stars":                                                                                          "2,3,4",
		"=row,wer=user,was=item,wie=stars":                                                                                                       "2,3,4",
		"ticket=key,student=user,exercise_id=item,grade=stars":                                                                                   "2,3,4",
		"user=user,movie=item,avg_rating=real,rating=stars":                                                                                      "1,2,4",
		"user=user,item=item,liked=truth":                                                                                                        "1,2,3",
		"user=user,item=item,when=day":                                                                                                           "1,2,0",
		"user=user,item=item,created=millis":                                                                                                     "1,2,0",
		"user=user,item=item,released=year":                                                                                                      "1,2,0",
		"user=user,item=item,paid=price":                                                                                                         `1,2,0 "paid" looks like prices`,
		"t_dat=date,customer_id=usercode,article_id=item,price=real,sales_channel_id=bit":                                                        `2,3,0 "price" looks like prices`,
		"user=user,item=item,years=age":                                                                                                          `1,2,0 "years" is the same for all of a user's rows`,
		"user=user,item=item,a=count,b=count":                                                                                                    "pass Options.Columns user,item,a or Options.Columns user,item,b",
		"user=user,item=item,a=count,a=count":                                                                                                    "pass Options.Columns user,item,3 or Options.Columns user,item,4",
		"user=user,item=item,$(a)=count,b c=count":                                                                                               "pass Options.Columns user,item,3 or Options.Columns user,item,4",
		"user=user,dish_id=item,hotel_id=count,stars=stars":                                                                                      "could hold the items",
		"user,item,stars,unix":         "1,2,3",
		"usercode,itemcode,date,stars": "1,2,4",
		"key,usercode,itemcode,stars":  "2,3,4",
		"row,user,item,stars":          "pass Options.Columns 2,3,4 or Options.Columns 1,2,3",
		"user,item,unix,stars":         "pass Options.Columns 1,2 or Options.Columns 1,2,4",
		"user,item,price":              "looks like prices",
		"user,stars,item":              "pass Options.Columns 1,3,2 or Options.Columns 1,2,3",
		"user,item,count,stars":        "pass Options.Columns 1,2,3 or Options.Columns 1,2,4",
		"unix,user,item":               "pass Options.Columns 2,3 or Options.Columns 1,2,3",
		"usercode,title,word,real,bit": "1,2,",
	} {
		if got := choose(layout, columns.Request{}); got != want && (len(want) == 5 || !strings.Contains(got, want)) {
			t.Errorf("%s: got %s, want %s", layout, got, want)
		}
	}
}

func TestColumnsOfEdges(t *testing.T) {
	for layout, want := range map[string]string{
		"Source=user,Target=item,Type=word,Id=row,Label=word,Weight=count,book=stars": "1,2,6",
		"dst_ip=itemcode,src_ip=usercode,bytes=count":                                 "2,1,3",
		"ToNodeId=item,FromNodeId=user":                                               "2,1,0",
		"edge_id=row,node_1=user,node_2=item":                                         "2,3,0",
		":START_ID=user,role=word,:END_ID=item":                                       "1,3,0",
		"origin=usercode,destination=itemcode,date=day,distance=count":                "1,2,4",
		"start_time=date,end_time=date,start_station_id=user,end_station_id=item":     "3,4,0",
		"u=user,v=item,key=bit,length=real":                                           "1,2,4",
		"value=real,col=item,row=user":                                                "3,2,1",
	} {
		if got := choose(layout, columns.Request{Graph: true}); got != want {
			t.Errorf("%s: got %s, want %s", layout, got, want)
		}
	}
}

// Where names are clear, the order of the columns must not matter.
func TestNamedColumnsInAnyOrder(t *testing.T) {
	specs := strings.Split("review_id=key,customer_id=user,dish_id=item,stars=stars,price=price,day=day,comment=prose,age=age", ",")
	rng := rand.New(rand.NewPCG(3, 4))
	for range 30 {
		rng.Shuffle(len(specs), func(i, j int) { specs[i], specs[j] = specs[j], specs[i] })
		table := tableOf(strings.Join(specs, ","))
		c, err := columns.Choose(table, columns.Request{})
		if err != nil || c.Value < 0 || table.Header[c.User]+table.Header[c.Item]+table.Header[c.Value] != "customer_iddish_idstars" {
			t.Fatalf("%v: got %+v, %v", specs, c, err)
		}
	}
}

func TestAListIsNotAnIDInBrackets(t *testing.T) {
	for kind, want := range map[string]bool{"list": true, "boxed": false, "title": false} {
		if c, err := columns.Choose(tableOf("user=user,item="+kind), columns.Request{}); err != nil || c.Lists != want {
			t.Errorf("%s: got %+v, %v", kind, c, err)
		}
	}
}
