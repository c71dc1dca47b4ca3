package backendtest

import (
	"reflect"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/backend"
	"github.com/ntf-gpu/ntf/internal/ops"
)

// caught reports whether some small case fails.
func caught(be backend.Backend[float64]) bool {
	return slices.ContainsFunc(casesOf(operations()), func(c Case) bool {
		if ops.Product(c.shape)*c.rank > 400 {
			return false
		}
		_, err := Compare(c, be, nil)
		return err != nil
	})
}

// An operation that has no case, or no fault in faulty_test.go, fails here.
func TestASlightFaultInAnyOperationIsCaught(t *testing.T) {
	if caught(faulty{}) {
		t.Fatal("the reference fails")
	}
	for method := range reflect.TypeFor[ops.Device[float64]]().Methods() {
		if method.Name != "Describe" && !caught(faulty{operation: method.Name}) {
			t.Errorf("a fault in %s passes", method.Name)
		}
	}
}

func TestAFailureIsReportedUnderItsOperation(t *testing.T) {
	var failed []string
	CheckSmall(faulty{operation: "Hadamard"}, func(o Outcome) {
		if o.Err != nil {
			failed = append(failed, o.Operation)
		}
	})
	if !slices.Equal(failed, []string{"Hadamard"}) {
		t.Error(failed)
	}
}
