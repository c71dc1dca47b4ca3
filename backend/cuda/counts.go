//go:build cuda

package cuda

import "github.com/ntf-gpu/ntf/internal/ops"

// Slopes on a dense tensor stores the pull and the push of each entry, and takes the MTTKRPs of those.
func (d *device[T]) Slopes(loss ops.Loss, pull, push ops.Matrix, sums ops.Sums, loaded ops.Tensor, factors []ops.Matrix, mode int) {
	x, wanted, slopes := loaded.(*dense), [...]ops.Matrix{pull, push}, [2]address{}
	for side, dst := range wanted {
		if dst == nil {
			continue
		} else if x.slopes[side] == nil {
			x.slopes[side] = d.view(x.shape, x.layout, d.zeros(x.lines*x.pitch*d.width))
		}
		x.slopes[side].provenance.Forget()
		slopes[side] = x.slopes[side].at
	}
	d.compareCP("residual_slopes", sums, x, factors, loss, slopes)
	for side, dst := range wanted {
		if dst != nil {
			d.MTTKRP(dst, x.slopes[side], factors, mode)
		}
	}
}

func (d *device[T]) Apportion(dst, a ops.Matrix, b ops.CountBlock) {
	d.apportion("apportion", tiles(read(a).size(), threads), dst, a, b, 0)
}

func (d *device[T]) ApportionColumns(dst, a ops.Matrix, b ops.CountBlock, total float64) {
	d.apportion("apportion_columns", read(a).cols, dst, a, b, total)
}

func (d *device[T]) apportion(kernel string, blocks int, dst, a ops.Matrix, b ops.CountBlock, total float64) {
	m, p, exposure := d.written(dst), newPenalty(b.Penalty), 0
	if b.Exposure != nil {
		exposure = read(b.Exposure).at
	}
	d.launch(kernel, blocks, m.at, read(a).at, read(b.M).at, exposure, sumsAt(b.Costs), sumsAt(b.Ridge),
		m.rows, m.cols, double(b.Floor), p.l1, p.signed, p.least, p.most, double(ops.Negligible[T]()), double(ops.Vanishing[T]()), double(total))
}

func (d *device[T]) Stretch(dst, a, old ops.Matrix, beta float64, r ops.Penalty) {
	m, p := d.written(dst), newPenalty(r)
	d.launch("stretch", tiles(m.size(), threads), m.at, read(a).at, read(old).at, m.size(), double(beta),
		p.l1, p.signed, p.least, p.most, double(ops.Negligible[T]()))
}
