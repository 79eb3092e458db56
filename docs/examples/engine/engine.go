// Package engine gives the examples their command line: [-workers N] FILE.
package engine

import (
	"context"
	"errors"
	"flag"
	"log"

	"github.com/cube3d/cube3d/cube"
	"github.com/cube3d/cube3d/layout/ingest"
	"github.com/cube3d/cube3d/singlecube"
	"github.com/cube3d/cube3d/upps"
)

// Main runs a program on the file's rows, in one process or in several.
func Main(program func(context.Context, upps.Engine) error) {
	workers := flag.Int("workers", 0, "run as so many processes")
	flag.Parse()
	if err := run(context.Background(), *workers, program); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, workers int, program func(context.Context, upps.Engine) error) error {
	data, err := ingest.Load(ctx, ingest.Options{}, flag.Args()...)
	if err != nil {
		return err
	}
	defer data.Close()
	var e upps.Engine
	if workers > 0 {
		e, err = cube.Open(ctx, data, cube.Options{Workers: workers})
	} else {
		e, err = singlecube.Open(ctx, data, singlecube.Options{})
	}
	if err != nil {
		return err
	}
	return errors.Join(program(ctx, e), e.Close())
}
