package main

import (
	"strings"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func (t target) div(by, x, dst Op) { pick(t, VDIVPS, VDIVPD)(by, x, dst) }

// entrywise emits a kernel that sets dst to a function of a and b. That finds them
// in the first two temporaries, and leaves its result in the first.
func (t target) entrywise(kernel string, names []string, function func(a, b reg.VecPhysical, constants []reg.VecPhysical)) string {
	name := t.begin(kernel, "func(dst, a, b *byte, n int, "+strings.Join(names, ", ")+" float64)")
	dst, a, b := argument("dst"), argument("a"), argument("b")
	for i, constant := range names {
		t.spread(constant, t.accumulators[i])
	}
	zero(t.temps[3])
	x, y := t.temps[0], t.temps[1]
	t.stream(argument("n"), 1, []reg.Register{dst, a, b}, func(_ int, m mask) {
		t.load(Mem{Base: a}, m, x)
		t.load(Mem{Base: b}, m, y)
		function(x, y, t.accumulators)
		t.store(x, m, Mem{Base: dst}, y)
	}, nil)
	end()
	return name
}

func (t target) divide() string {
	return t.entrywise("Divide", []string{"alpha", "least"}, func(a, b reg.VecPhysical, c []reg.VecPhysical) {
		t.mul(c[0], a, a)
		t.max(c[1], b, b)
		t.div(b, a, a)
		t.max(t.temps[3], a, a) // of NaN and zero, this takes the zero
	})
}

func (t target) share() string {
	return t.entrywise("Share", []string{"alpha", "floor", "steep", "cut"}, func(a, b reg.VecPhysical, c []reg.VecPhysical) {
		t.mul(b, a, a)
		t.mul(c[2], b, b)
		t.min(c[1], b, b)
		t.max(b, a, a)
		t.mul(c[0], a, a)
		t.sub(c[3], a, a)
		t.max(t.temps[3], a, a)
	})
}

func (t target) stretch() string {
	return t.entrywise("Stretch", []string{"p", "q", "least"}, func(a, b reg.VecPhysical, c []reg.VecPhysical) {
		above := t.temps[2]
		t.mul(c[0], a, above)
		t.fma(c[1], b, above)
		t.mul(c[0], b, b)
		t.fma(c[1], a, b)
		t.max(c[2], b, b)
		t.div(b, above, above)
		t.mul(above, a, a)
	})
}

func (t target) deduct() string {
	name := t.begin("Deduct", "func(dst, a, b *byte, n int)")
	dst, a, b := argument("dst"), argument("a"), argument("b")
	x, y, z := t.temps[0], t.temps[1], t.temps[2]
	t.stream(argument("n"), 2, []reg.Register{dst, a, b}, func(v int, m mask) {
		t.load(Mem{Base: a, Disp: v * t.width}, m, x)
		t.load(Mem{Base: b, Disp: v * t.width}, m, y)
		t.load(Mem{Base: dst, Disp: v * t.width}, m, z)
		pick(t, VFNMADD231PS, VFNMADD231PD)(x, y, z)
		t.store(z, m, Mem{Base: dst, Disp: v * t.width}, y)
	}, nil)
	end()
	return name
}

// constants returns what fills c with each of a table's in turn.
func (t target) constants(table reg.Register, c Op) func() Op {
	at := Mem{Base: table, Disp: -t.size}
	return func() Op {
		at = at.Offset(t.size)
		t.broadcast(at, c)
		return c
	}
}

// log follows the comment on the kernels' logTable, whose constants it takes in turn.
func (t target) log() string {
	name := t.begin("Log", "func(v, table *byte, n int)")
	v, table := argument("v"), argument("table")
	m, e, c, s, square := t.temps[0], t.temps[1], t.temps[2], t.temps[3], t.accumulators[0]
	addBits := pick(t, VPADDD, VPADDQ)
	t.stream(argument("n"), 1, []reg.Register{v}, func(_ int, lanes mask) {
		next := t.constants(table, c)
		t.load(Mem{Base: v}, lanes, m)
		addBits(next(), m, m)
		pick(t, VPSRLD, VPSRLQ)(U8(pick(t, 23, 52)), m, e)
		addBits(next(), e, e)
		t.sub(next(), e, e)
		VANDPS(next(), m, m)
		addBits(next(), m, m)
		t.sub(next(), m, s)
		t.add(c, m, m)
		t.div(m, s, s)
		t.mul(s, s, square)
		VMOVAPS(next(), m)
		for range pick(t, 5, 11) - 1 {
			pick(t, VFMADD213PS, VFMADD213PD)(next(), square, m)
		}
		t.mul(s, m, m)
		t.fma(next(), e, m)
		t.store(m, lanes, Mem{Base: v}, e)
	}, nil)
	end()
	return name
}

// exp does the same with expTable.
func (t target) exp() string {
	name := t.begin("Exp", "func(v, table *byte, n int)")
	v, table := argument("v"), argument("table")
	r, e, c, bits, sum := t.temps[0], t.temps[1], t.temps[2], t.temps[3], t.accumulators[0]
	t.stream(argument("n"), 1, []reg.Register{v}, func(_ int, lanes mask) {
		next := t.constants(table, c)
		t.load(Mem{Base: v}, lanes, r)
		VMOVAPS(next(), e)
		VMOVAPS(e, bits)
		t.fma(next(), r, bits)
		t.sub(e, bits, e)
		t.fma(next(), e, r)
		t.fma(next(), e, r)
		VMOVAPS(next(), sum)
		for range pick(t, 8, 14) - 1 {
			pick(t, VFMADD213PS, VFMADD213PD)(next(), r, sum)
		}
		pick(t, VPSLLD, VPSLLQ)(U8(pick(t, 23, 52)), bits, bits)
		pick(t, VPADDD, VPADDQ)(bits, sum, sum)
		t.store(sum, lanes, Mem{Base: v}, e)
	}, nil)
	end()
	return name
}
