package serve

// A question comes as a URL's query, or as a JSON body with the same fields.

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

type question struct {
	User     id      `json:"user"`
	Item     id      `json:"item"`
	Top      int     `json:"top"`
	MinUsers int     `json:"min_users"`
	KeepSeen bool    `json:"keep_seen"`
	Query    string  `json:"q"`
	History  []rated `json:"history"`
	Allow    []id    `json:"allow"`
	Deny     []id    `json:"deny"`
	Pairs    []pair  `json:"pairs"`
	// given names the fields that the request has.
	given []string
}

// id is text. A JSON number stands for its digits.
type id string

func (i *id) UnmarshalJSON(text []byte) error {
	switch first := text[0]; {
	case first == '-' || first >= '0' && first <= '9':
		*i = id(text)
		return nil
	case first == '"' || first == 'n':
		return json.Unmarshal(text, (*string)(i))
	}
	return badRequest("%.40s is no id; give a string", text)
}

type pair struct {
	User id `json:"user"`
	Item id `json:"item"`
}

// rated is an object, or just an item.
type rated struct {
	Item  id       `json:"item"`
	Value *float32 `json:"value"`
}

func (r *rated) UnmarshalJSON(text []byte) error {
	if text[0] != '{' {
		return r.Item.UnmarshalJSON(text)
	}
	type plain rated
	return decodeStrictly(text, (*plain)(r))
}

func decodeStrictly[T any](text []byte, into *T) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}

func readQuestion(w http.ResponseWriter, r *http.Request, fields []string) (*question, error) {
	q := &question{Top: defaultTop}
	err := q.readQuery(r.URL.RawQuery, fields)
	switch {
	case err != nil:
	case r.Method == http.MethodPost:
		err = q.readBody(http.MaxBytesReader(w, r.Body, maxBodyBytes), fields)
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		err = refuse(http.StatusMethodNotAllowed, "use GET or POST")
	}
	if err != nil {
		return nil, err
	}
	return q, q.checkLimits()
}

// note refuses a field that the route does not take.
func (q *question) note(name string, fields []string) error {
	if !slices.Contains(fields, name) {
		return badRequest("there is no field %.40q here; this route takes [%s]", name, strings.Join(fields, ", "))
	}
	if slices.Contains(q.given, name) {
		return badRequest("%s is in both the query and the body; give it once", name)
	}
	q.given = append(q.given, name)
	return nil
}

func (q *question) readQuery(query string, fields []string) error {
	values, err := url.ParseQuery(query)
	if err != nil {
		return badRequest("the query cannot be read (%v); encode it with percent signs", err)
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if err := cmp.Or(q.note(name, fields), q.set(name, values[name])); err != nil {
			return err
		}
	}
	return nil
}

// set takes a list as a field that is repeated, since an id may hold a comma.
func (q *question) set(name string, values []string) (err error) {
	text := values[0]
	switch name {
	case "allow":
		q.Allow = converted[id](values)
		return nil
	case "deny":
		q.Deny = converted[id](values)
		return nil
	case "history":
		for _, item := range values {
			q.History = append(q.History, rated{Item: id(item)})
		}
		return nil
	case "pairs":
		return badRequest("pairs go in the JSON body of a POST")
	case "user":
		q.User = id(text)
	case "item":
		q.Item = id(text)
	case "q":
		q.Query = text
	case "top":
		q.Top, err = strconv.Atoi(text)
	case "min_users":
		q.MinUsers, err = strconv.Atoi(text)
	case "keep_seen":
		q.KeepSeen, err = strconv.ParseBool(cmp.Or(text, "true"))
	}
	if len(values) > 1 {
		return badRequest("%s is given %d times; give it once", name, len(values))
	}
	if err != nil {
		return badRequest("%s cannot be %.40q; /openapi.json gives its type", name, text)
	}
	return nil
}

// converted keeps nil apart from an empty list.
func converted[To, From ~string](list []From) []To {
	if list == nil {
		return nil
	}
	out := make([]To, len(list))
	for i, text := range list {
		out[i] = To(text)
	}
	return out
}

func (q *question) readBody(body io.Reader, fields []string) error {
	text, err := io.ReadAll(body)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refuse(http.StatusRequestEntityTooLarge, "the body is over %d bytes; send less at a time", maxBodyBytes)
	}
	if err != nil {
		return refuse(http.StatusRequestTimeout, "the body did not arrive whole; send it again")
	}
	var given map[string]json.RawMessage
	if err := json.Unmarshal(text, &given); err != nil {
		return badRequest("the body is not one JSON object; send one such as {\"user\": \"1\"}")
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if err := q.note(name, fields); err != nil {
			return err
		}
	}
	err = decodeStrictly(text, q)
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return badRequest("%s cannot be this %.40s; /openapi.json gives its type", mismatch.Field, mismatch.Value)
	}
	if _, refused := errors.AsType[refusal](err); err != nil && !refused {
		return badRequest("%.200v; /openapi.json describes the body", err)
	}
	return err
}

func (q *question) checkLimits() error {
	switch longest := max(len(q.History), len(q.Allow), len(q.Deny), len(q.Pairs)); {
	case q.Top < 1 || q.Top > maxTop:
		return badRequest("top cannot be %d; use 1 to %d", q.Top, maxTop)
	case q.MinUsers < 0:
		return badRequest("min_users cannot be %d; use 1 or more", q.MinUsers)
	case longest > maxList:
		return badRequest("a list has %d elements; send at most %d", longest, maxList)
	}
	return nil
}
