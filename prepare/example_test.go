package prepare_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ntf-gpu/ntf/prepare"
	"github.com/ntf-gpu/ntf/tensor"
)

func Example() {
	ctx := context.Background()
	old, _ := tensor.NewDense([]int{3, 3}, []float64{
		5, 0, 5,
		10, 8, 2,
		20, 20, 0,
	})
	p, _, err := prepare.Learn(ctx, old, []string{"total:0", "top:1:2"}, prepare.Options{})
	if err != nil {
		log.Fatal(err)
	}
	sample, _ := tensor.NewDense([]int{1, 3}, []float64{2, 1, 2})
	prepared, err := prepare.Apply(ctx, p, sample, 0)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(p.Kept(1), prepared.(*tensor.Dense[float64]).Data())
	// Output: [1 2] [4 8]
}
