package prepare

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// tfidf is scikit-learn's TfidfTransformer with its defaults. A term that occurs in df of n documents
// is weighted by 1 + ln((1 + n)/(1 + df)), and then each document is scaled to unit length.
type tfidf struct {
	terms  int    // their mode
	IDF    scales `json:"idf"`
	Scales scales `json:"scales"` // of the documents
}

func newTFIDF(numbers []int) step {
	if len(numbers) > 1 {
		return nil
	} else if len(numbers) == 0 {
		return &tfidf{terms: 1}
	}
	return &tfidf{terms: numbers[0]}
}

var errNoMatrix = errors.New("it needs a matrix of documents and terms; make the terms the columns of one, with nmf and `Unfold`")

func (t *tfidf) run(d *data) error {
	if len(d.shape()) != 2 {
		return errNoMatrix
	} else if s, err := d.summary(); err != nil || s.Negative > 0 {
		return cmp.Or(err, fmt.Errorf("it needs counts, and the entry at %v is negative", s.FirstNegative))
	}
	err := d.scale(t.terms, &t.IDF, func(terms []moments) (idf scales, _ error) {
		for _, m := range terms {
			idf = append(idf, 1+math.Log((1+m.observed)/(1+m.nonzero)))
		}
		return idf, nil
	})
	if err != nil {
		return err
	}
	return d.scale(1-t.terms, &t.Scales, func(documents []moments) (scales, error) {
		return towards(1, documents, moments.norm), nil
	})
}

func (t *tfidf) check(shape []int) error {
	if len(shape) != 2 {
		return errNoMatrix
	}
	return cmp.Or(t.IDF.check(shape[t.terms]), t.Scales.check(shape[1-t.terms]))
}

func (*tfidf) rescales(int) bool { return true }
