package peer

import (
	"context"
	"fmt"
)

// LightFMLists trains on train.tsv and features.tsv. It writes each user's best items among those of cold.tsv to
// cold.lists, and among the others to known.lists. Without ids, an item is nothing but its features.
func (p Installed) LightFMLists(ctx context.Context, top int, withIDs bool) error {
	_, err := p.script(ctx, "lightfm_cold.py", p.LightFM, fmt.Sprintln(top, withIDs, p.Threads))
	return err
}
