package engine

import "github.com/cube3d/cube3d/upps"

// Rehearse hands visit the plan of each step of a program's setup, and of two
// iterations, and calls begin before each of those three. The second iteration is
// the first that finds its data as all later ones do. A program that runs once has none.
func Rehearse(program upps.Program, bipartite bool, begin func(), visit func(*Plan) error) error {
	parts := [][]upps.Step{program.Setup, program.Iteration, program.Iteration}
	if program.Once {
		parts = parts[:2]
	}
	for _, steps := range parts {
		begin()
		for _, step := range steps {
			if err := EachPlan(step.Kind, step.Op, bipartite, visit); err != nil {
				return err
			}
		}
	}
	return nil
}

// MostLayers is the layer count beyond which none of a program's steps takes more passes.
func MostLayers(program upps.Program, bipartite bool) (most int, err error) {
	err = Rehearse(program, bipartite, func() {}, func(p *Plan) error {
		if p.layered != nil {
			most = max(most, (p.layered.Size+p.layered.Grain-1)/p.layered.Grain)
		}
		return nil
	})
	return max(most, 1), err
}
