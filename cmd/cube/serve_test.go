//go:build unix

package main

import (
	"bufio"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestTheServerAnswersAsTheCommandsDoOverTLSAndStopsCleanly(t *testing.T) {
	dir := t.TempDir()
	execute(t, dir, "cube", "gen", "ratings", "--users", "100", "--items", "80", "--edges", "2000", "-o", "r.tsv")
	execute(t, dir, "cube", "train", "r.tsv", "-o", "model", "--rank", "8")
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	pair := lender.TLS.Certificates[0]
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	must(t, err)
	for name, contents := range map[string][]byte{
		"cert":  pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}),
		"key":   pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}),
		"token": []byte("secret\r\n"),
	} {
		must(t, os.WriteFile(filepath.Join(dir, name), contents, 0o600))
	}
	server := exec.CommandContext(t.Context(), "cube", strings.Fields("serve model --listen 127.0.0.1:0 --token-file token --tls-cert cert --tls-key key")...)
	server.Dir = dir
	stderr, err := server.StderrPipe()
	must(t, err)
	must(t, server.Start())
	note, err := bufio.NewReader(stderr).ReadString('\n')
	must(t, err)
	address := strings.TrimSpace(strings.TrimPrefix(note, "serving model at "))
	for route, command := range map[string]string{
		"recommend?user=3": "recommend model --user 3", "similar?item=3": "similar model --item 3",
	} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, address+"v1/"+route, nil)
		must(t, err)
		request.Header.Set("Authorization", "Bearer secret")
		response, err := lender.Client().Do(request)
		must(t, err)
		var answer struct {
			Items []struct {
				Item  string
				Score json.Number
			}
		}
		must(t, json.NewDecoder(response.Body).Decode(&answer))
		must(t, response.Body.Close())
		var got string
		for k, scored := range answer.Items {
			got += fmt.Sprintf("3\t%d\t%s\t%s\n", k+1, scored.Item, scored.Score)
		}
		if _, want, _ := strings.Cut(execute(t, dir, strings.Fields("cube "+command)...), "\n"); got != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
	}
	must(t, server.Process.Signal(syscall.SIGTERM))
	must(t, server.Wait())
}
