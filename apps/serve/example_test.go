package serve_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/cube3d/cube3d/apps/serve"
)

func ExampleNew() {
	server, err := serve.New("../../internal/store/formats/testdata/v1/ratings.model", serve.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close()

	// A program would call server.Serve, or mount it among its own handlers.
	request := httptest.NewRequestWithContext(context.Background(), http.MethodGet, "http://localhost/v1/search?q=rum", nil)
	response := httptest.NewRecorder()
	server.ServeHTTP(response, request)
	fmt.Print(response.Body)
	// Output: {"items":[{"item":"rum"}]}
}
