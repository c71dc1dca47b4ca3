// Command ranks measures how often rank.Survey, with its defaults, finds the rank of synthetic data.
//
//	go run ./bench/ranks [-first SEED] [-problems N] [-v]
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"text/tabwriter"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/core"
	"github.com/ntf-gpu/ntf/rank"
)

func main() {
	first := flag.Uint64("first", 6000, "the first seed; the rule was tuned on those below 1000")
	problems := flag.Uint64("problems", 204, "how many problems")
	verbose := flag.Bool("v", false, "describe each wrong answer")
	flag.Parse()
	misses := io.Discard
	if *verbose {
		misses = os.Stdout
	}
	each, all, err := measure(context.Background(), *first, *problems, misses)
	if err != nil {
		log.Fatal(err)
	}
	w := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(w, "family\tproblems\tright\tclear\twrong while clear\t")
	for k, family := range families {
		fmt.Fprintf(w, "%s\t%v\n", family.name, each[k])
	}
	fmt.Fprintf(w, "all\t%v\n", all)
	if err := w.Flush(); err != nil {
		log.Fatal(err)
	}
}

// A tally counts answers. Those that mislead are wrong, and called clear.
type tally struct{ problems, right, clear, misleading int }

func (t *tally) add(right, isClear bool) {
	one := map[bool]int{true: 1}
	*t = tally{t.problems + 1, t.right + one[right], t.clear + one[isClear], t.misleading + one[isClear && !right]}
}

func (t tally) String() string {
	share := func(count int) string {
		return fmt.Sprintf("%d (%.1f%%)\t", count, 100*float64(count)/float64(max(1, t.problems)))
	}
	return fmt.Sprint(t.problems, "\t", share(t.right), share(t.clear), share(t.misleading))
}

// measure surveys ranks 1 to 8 of each problem, and returns a tally for each family and one for all.
func measure(ctx context.Context, first, problems uint64, misses io.Writer) (each []tally, all tally, err error) {
	be, err := cpu.New[float64]("", 1)
	if err != nil {
		return nil, all, err
	}
	defer be.Close()
	each = make([]tally, len(families))
	for seed := first; seed < first+problems; seed++ {
		family, p := draw(seed)
		r, err := rank.Survey(ctx, be, p.x, []int{1, 2, 3, 4, 5, 6, 7, 8}, rank.Options{Fit: core.Options{Loss: p.loss}})
		if err != nil {
			return nil, all, fmt.Errorf("seed %d: %w", seed, err)
		}
		each[family].add(r.Recommended == p.truth.Rank(), r.Clear)
		if all.add(r.Recommended == p.truth.Rank(), r.Clear); r.Recommended != p.truth.Rank() {
			fmt.Fprintf(misses, "seed %d, %s, %v of rank %d: %d, clear %t. %s\n", seed, families[family].name, p.x.Shape(), p.truth.Rank(), r.Recommended, r.Clear, r.Reason)
		}
	}
	return each, all, nil
}
