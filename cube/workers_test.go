package cube_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/cube3d/cube3d/cube"
)

// Workers are copies of the whole program, so this test runs itself as a program of its own.
func TestASecondJobOfWorkersIsRefused(t *testing.T) {
	const inner = "CUBE3D_TEST_OPENS_TWICE"
	if os.Getenv(inner) == "" {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		program := exec.CommandContext(ctx, os.Args[0], "-test.run=^"+t.Name()+"$")
		program.Env = append(os.Environ(), inner+"=1")
		if out, err := program.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	d, _ := ratings(t)
	first, err := cube.Open(t.Context(), d, cube.Options{Workers: 2})
	must(t, err)
	must(t, first.Close())
	if _, err := cube.Open(t.Context(), d, cube.Options{Workers: 2}); !strings.Contains(fmt.Sprint(err), "only once") {
		t.Fatalf("got %v", err)
	}
}
