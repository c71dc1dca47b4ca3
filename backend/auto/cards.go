package auto

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/backend/cuda"
	"github.com/ntf-gpu/ntf/internal/team/cards"
	"github.com/ntf-gpu/ntf/internal/team/gang"
	"github.com/ntf-gpu/ntf/tensor"
)

// A card is a GPU, which may not have been opened yet.
type card[T tensor.Float] struct {
	name string
	open func() (backend.Backend[T], error)
	free func() (int64, error)

	be  backend.Backend[T] // or nil
	err error              // why it cannot be used
}

func newCard[T tensor.Float](n int) *card[T] {
	return &card[T]{
		name: "cuda:" + strconv.Itoa(n),
		open: func() (backend.Backend[T], error) { return cuda.New[T](n) },
		free: func() (int64, error) { return cuda.FreeMemory(n) },
	}
}

func allCards[T tensor.Float]() (cards []*card[T], _ error) {
	found, err := cuda.Cards()
	for n := range found {
		cards = append(cards, newCard[T](n))
	}
	return cards, err
}

func (c *card[T]) inGang() gang.Card[T] {
	return gang.Card[T]{Runner: c.be, Name: c.name, Free: c.free}
}

func closeAll[T tensor.Float](cards []*card[T]) (err error) {
	for _, c := range cards {
		if c.be != nil {
			err = errors.Join(err, c.be.Close())
		}
	}
	return err
}

// namedCards returns those of "all", or of numbers with commas between. It returns none if the list is neither.
func namedCards[T tensor.Float](list string) (named []*card[T], _ error) {
	if list == "all" {
		return allCards[T]()
	}
	numbers := cards.Numbers(list)
	for i, n := range numbers {
		if slices.Contains(numbers[:i], n) {
			return nil, fmt.Errorf("%w %q: it names GPU %d twice; name each once, as in cuda:0,1", ErrUnknown, "cuda:"+list, n)
		}
		named = append(named, newCard[T](n))
	}
	return named, nil
}

// several are cards that share every fit.
type several[T tensor.Float] struct {
	gang.Gang[T]
	cards []*card[T]
	info  backend.Info
}

// openAll fails if any of the cards does.
func openAll[T tensor.Float](cards []*card[T]) (_ backend.Backend[T], err error) {
	if len(cards) == 1 {
		return cards[0].open()
	}
	var members []gang.Card[T]
	var infos []backend.Info
	for _, c := range cards {
		if c.be, err = c.open(); err != nil {
			_ = closeAll(cards) // the first failure is the one that explains
			return nil, fmt.Errorf("%s: %w", c.name, err)
		}
		members, infos = append(members, c.inGang()), append(infos, c.be.Info())
	}
	return several[T]{gang.Gang[T]{First: members[0], Others: slices.Values(members[1:])}, cards, together(infos)}, nil
}

// together describes cards that share a fit.
func together(infos []backend.Info) backend.Info {
	all := infos[0]
	for _, info := range infos[1:] {
		all.Device += ", " + info.Device
	}
	return all
}

func (s several[T]) Info() backend.Info { return s.info }

func (s several[T]) Close() error { return closeAll(s.cards) }
