package job

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/teamtest"
)

// A playedCard is a CPU that notes what it is asked.
type playedCard struct {
	backend.Backend[float64]
	number, users int
	last          ops.Job
}

func (c *playedCard) Run(job ops.Job, work func(ops.Device[float64]) error) error {
	c.last = job
	return c.Backend.Run(job, work)
}

func (c *playedCard) Divide(users int) error {
	c.users = users
	return nil
}

func TestRanksSettleOnTheirCards(t *testing.T) {
	t.Setenv("NTF_GPU_MIN_FLOPS", "100")
	for name, c := range map[string]struct {
		backend string
		visible []string // for each rank, a letter for each card; a capital has more multiprocessors
		flops   float64
		ran     string // for each rank, its card or the CPU, and any others on it
		said    string
	}{
		"one each":                    {"auto", []string{"ab", "ab"}, 200, "0 1", ""},
		"each sees its own as 0":      {"auto", []string{"a", "b"}, 200, "0 0", ""},
		"too few":                     {"cuda", []string{"ab", "ab", "ab"}, 0, "0/2 1/1 0/2", "2 ranks share the GPU of rank 0"},
		"the same one named":          {"cuda:1", []string{"ab", "ab"}, 0, "1/2 1/2", "2 ranks share"},
		"a list":                      {"cuda:2,0", []string{"abc", "abc"}, 0, "2 0", ""},
		"all of too many":             {"cuda:all", []string{"abc", "abc"}, 0, "0 1", "leaves 1 of those named unused"},
		"a list with one too high":    {"cuda:0,2", []string{"ab"}, 0, "", "no GPU number 2"},
		"no list":                     {"cuda:0,", []string{"ab"}, 0, "", "as in cuda:0,1"},
		"a small share":               {"auto", []string{"ab", "ab"}, 199, "cpu cpu", ""},
		"one without":                 {"auto", []string{"a", ""}, 200, "cpu cpu", "every rank needs a GPU: rank 1: no GPU"},
		"one without, for little":     {"auto", []string{"a", ""}, 199, "cpu cpu", ""},
		"one without, by name":        {"cuda", []string{"a", ""}, 0, "", "rank 1: no GPU"},
		"all without":                 {"auto", []string{"", ""}, 200, "cpu cpu", ""},
		"unlike":                      {"auto", []string{"a", "B"}, 200, "", "rank 1 on a GPU with 2 multiprocessors"},
		"unlike, for little":          {"auto", []string{"a", "B"}, 199, "cpu cpu", ""},
		"the processor, as was asked": {"cpu", []string{"a", ""}, 200, "cpu cpu", ""},
	} {
		ran, said := make([]string, len(c.visible)), ""
		err := teamtest.Run(len(c.visible), func(m *team.Team) error {
			var card *playedCard
			b := &member[float64]{team: m, hostOnly: true}
			b.warn = func(warning string) {
				if m.Rank == 0 {
					said += warning
				}
			}
			b.cards = func() (cards []cuda.Card, err error) {
				for _, letter := range c.visible[m.Rank] {
					cards = append(cards, cuda.Card{UUID: string(letter), Multiprocessors: map[bool]int{true: 2, false: 1}[letter < 'a']})
				}
				return cards, map[bool]error{true: cuda.ErrAbsent}[cards == nil]
			}
			b.newCard = func(n int) (backend.Backend[float64], error) {
				be, err := cpu.New[float64]("", 1)
				card = &playedCard{Backend: be, number: n}
				return card, err
			}
			defer b.Close()
			if err := b.open(option.Machine{Backend: c.backend}); err != nil {
				return err
			}
			return b.Run(ops.Job{Flops: c.flops, Memory: 1e6}, func(ops.Device[float64]) error {
				if ran[m.Rank] = "cpu"; card == nil { // a small fit does not even start it
					return nil
				} else if !card.last.HostOnly {
					return errors.New("the host's memory limits the card's")
				}
				ran[m.Rank] = strings.TrimSuffix(fmt.Sprint(card.number, "/", card.users), "/0")
				return nil
			})
		})[0]
		if err != nil {
			said += err.Error()
		}
		if !slices.Equal(strings.Fields(c.ran), slices.DeleteFunc(ran, func(s string) bool { return s == "" })) || !strings.Contains(said, c.said) || c.said == "" && said != "" {
			t.Errorf("%s: ran on %q, and said %q", name, ran, said)
		}
	}
}
