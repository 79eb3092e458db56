package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// otherNames lists, for a flag, what implicit, LightFM, Surprise, Spark, LIBMF, cmfrec and pandas
// call it, without case or punctuation.
var otherNames = map[string]string{
	"rank": "factors nfactors numfactors k dim dims dimension dimensions components nocomponents ncomponents " +
		"features embeddingsize",
	"lambda":        "regularization regularisation reg regparam regall l2 useralpha itemalpha weightdecay",
	"iters":         "iterations iter niter niters maxiter maxiters maxiterations numiterations epochs nepochs numepochs",
	"learning-rate": "lr lrall eta stepsize",
	"implicit":      "implicitprefs",
	"seed":          "randomstate randomseed",
	"threads":       "numthreads nthreads njobs jobs cores",
	"top":           "n k topk topn limit num",
	"columns":       "usercol itemcol ratingcol usecols cols",
	"format":        "sep separator delimiter",
	"output":        "out outfile model save",
	"test-fraction": "testsize testratio ratio fraction",
	"damping":       "alpha dampingfactor",
	"weighted":      "weight weights",
	"source":        "src start root",
	"memory":        "mem maxmemory",
	"algo":          "algorithm method",
	"checkpoint":    "checkpointdir",
}

// hintAtFlag adds to the error for an unknown flag the one that was probably meant.
func hintAtFlag(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	fold := strings.NewReplacer("-", "", "_", "").Replace
	given, meant := fold(strings.ToLower(unknown.GetSpecifiedName())), ""
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if fold(f.Name) == given || meant == "" && slices.Contains(strings.Fields(otherNames[f.Name]), given) {
			meant = f.Name
		}
	})
	if meant == "" {
		return err
	}
	return fmt.Errorf("%w; here that is --%s", err, meant)
}
