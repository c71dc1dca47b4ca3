package ntf_test

import (
	"path"
	"reflect"
	"slices"
	"testing"

	"github.com/ntf-gpu/ntf/backend/cpu"
	"github.com/ntf-gpu/ntf/internal/ops"
	"github.com/ntf-gpu/ntf/internal/team"
	"github.com/ntf-gpu/ntf/internal/team/gang"
	"github.com/ntf-gpu/ntf/internal/team/spread"
	"github.com/ntf-gpu/ntf/internal/team/teamtest"
)

// A wrapper that inherited an operation on the data, or across rows, would compile without its own form of it.
func TestWrappersInheritOnlyLocalOperations(t *testing.T) {
	own, err := cpu.New[float64]("", 1)
	if err != nil {
		t.Fatal(err)
	}
	var wrappers []string
	var inspect func(v reflect.Value)
	inspect = func(v reflect.Value) {
		wrapper := v.Elem().Type()
		for field, inner := range v.Elem().Fields() {
			if field.Type == reflect.TypeFor[ops.Device[float64]]() {
				wrappers = append(wrappers, path.Base(wrapper.PkgPath()))
				inspect(inner.Elem())
			}
			for method := range reflect.TypeFor[ops.Device[float64]]().Methods() {
				_, local := reflect.TypeFor[ops.Local]().MethodByName(method.Name)
				if _, inherited := field.Type.MethodByName(method.Name); field.Anonymous && inherited && !local {
					t.Errorf("%v inherits %s", wrapper, method.Name)
				}
			}
		}
	}
	err = teamtest.Run(1, func(m *team.Team) error {
		return spread.Backend(own, m).Run(ops.Job{}, func(d ops.Device[float64]) error {
			inspect(reflect.ValueOf(d))
			return nil
		})
	})[0]
	if err != nil || !slices.Equal(wrappers, []string{"spread", "sparse", "stream"}) {
		t.Error(wrappers, err)
	}
	wrappers = nil
	err = gang.Gang[float64]{First: gang.Card[float64]{Runner: own}}.Run(ops.Job{}, func(d ops.Device[float64]) error {
		inspect(reflect.ValueOf(d))
		return nil
	})
	if err != nil || !slices.Equal(wrappers, []string{"gang", "sparse", "stream"}) {
		t.Error(wrappers, err)
	}
}
