package kernels

import (
	"math"
	"os"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The backend's conformance suite checks the kernels' sums. Here each matrix
// ends at an unmapped page and has NaN between its rows, so that touching
// anything outside it faults or shows.

func guarded[T Float](t *testing.T, rows, cols int) Matrix[T] {
	page, stride := os.Getpagesize(), cols+1
	n := (rows-1)*stride + cols
	bytes := n * int(unsafe.Sizeof(T(0)))
	end := (bytes/page + 1) * page
	memory, err := unix.Mmap(-1, 0, end+page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err == nil {
		err = unix.Mprotect(memory[end:], unix.PROT_NONE)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(memory) })
	m := Matrix[T]{unsafe.Slice((*T)(unsafe.Pointer(&memory[end-bytes])), n), rows, cols, stride}
	for i := range m.Data {
		if m.Data[i] = T(i%7 - 3); i%stride == cols { // small integers sum exactly
			m.Data[i] = T(math.NaN())
		}
	}
	return m
}

// expect runs a kernel and compares c with want, which may read c's old entries.
func expect[T Float](t *testing.T, name string, c Matrix[T], want func(i, j int) T, kernel func()) {
	wanted := slices.Clone(c.Data)
	for i := range c.Rows {
		for j := range c.Cols {
			wanted[i*c.Stride+j] = want(i, j)
		}
	}
	kernel()
	if !slices.EqualFunc(c.Data, wanted, func(a, b T) bool { return a == b || math.IsNaN(float64(a)) && math.IsNaN(float64(b)) }) {
		t.Fatalf("%s, %d×%d: got %v, want %v", name, c.Rows, c.Cols, c.Data, wanted)
	}
}

func everyTile[T Float](t *testing.T, k Set[T]) {
	for m := 1; m <= 9; m++ {
		for _, n := range []int{1, 3, 4, 5, 8, 9, 12, 15, 16, 17, 24, 31, 33, 48, 49} {
			depth := (m*n)%35 + 1
			a, at, b, bt, c := guarded[T](t, m, depth), guarded[T](t, depth, m), guarded[T](t, depth, n), guarded[T](t, n, depth), guarded[T](t, m, n)
			sum := func(term func(k int) T) (s T) {
				for k := range depth {
					s += term(k)
				}
				return s
			}
			expect(t, "Outer", c, func(i, j int) T {
				return sum(func(k int) T { return a.Row(i)[k] * b.Row(k)[j] })
			}, func() { k.Outer(c, a, b, 0) })
			expect(t, "Outer of Aᵀ", c, func(i, j int) T {
				return c.Row(i)[j] + sum(func(k int) T { return at.Row(k)[i] * b.Row(k)[j] })
			}, func() { k.Outer(c, at, b, Add|TransposeA) })
			expect(t, "Inner", c, func(i, j int) T {
				return c.Row(i)[j] + sum(func(k int) T { return a.Row(i)[k] * bt.Row(j)[k] })
			}, func() { k.Inner(c, a, bt) })
		}
	}
	for n := 1; n <= 70; n++ {
		a, dst := guarded[T](t, 1, n), guarded[T](t, 1, n)
		expect(t, "Combine", dst, func(_, j int) T { return max(0, 3*a.Data[j]-dst.Data[j]-1) },
			func() { k.Combine(dst.Data, a.Data, dst.Data, 3, -1, math.Inf(-1), 1) })
		expect(t, "Clamp", dst, func(_, j int) T { return min(max(dst.Data[j], 1), 4) }, func() { k.Clamp(dst.Data, 1, 4) })
		holes := guarded[T](t, 1, n)
		holes.Data[n/2] = T(math.NaN())
		expect(t, "Fill", dst, func(_, j int) T {
			if j == n/2 {
				return a.Data[j]
			}
			return 2*holes.Data[j] + 1
		}, func() { k.Fill(dst.Data, holes.Data, a.Data, 2, 1) })
		var dot, abs float64
		for j, v := range a.Data {
			dot, abs = dot+float64(v*dst.Data[j]), abs+math.Abs(float64(v))
		}
		if k.Dot(a.Data, dst.Data) != dot || k.SumAbs(a.Data) != abs {
			t.Fatalf("a sum of %d terms is wrong", n)
		}
	}
}

func everyGather[T Float](t *testing.T, k Set[T]) {
	for vectors := 1; vectors <= 17; vectors++ {
		cols, index := vectors*k.Lanes(), []int32{4, 0, 4, 2, 1}
		table := func(rows int) Matrix[T] { return Matrix[T]{guarded[T](t, 1, rows*cols).Data, rows, cols, cols} }
		a, row, each, panel := table(5), table(1), guarded[T](t, 1, len(index)), table(len(index))
		expect(t, "Gather", row, func(_, j int) T {
			sum := row.Data[j]
			for n, i := range index {
				sum += each.Data[n] * a.Row(int(i))[j]
			}
			return sum
		}, func() { k.Gather(row.Data, a, index, each.Data) })
		expect(t, "Dots", each, func(_, n int) T {
			sum := each.Data[n]
			for j, v := range row.Data {
				sum += v * a.Row(int(index[n]))[j]
			}
			return sum
		}, func() { k.Dots(each.Data, row.Data, a, index) })
		expect(t, "Products", panel, func(n, j int) T { return a.Row(int(index[n]))[j] * a.Row(n)[j] },
			func() { k.Products(panel.Data, a, index, a, []int32{0, 1, 2, 3, 4}) })
	}
}

func everyCount[T Float](t *testing.T, k Set[T]) {
	for n := 1; n <= 40; n++ {
		a, b, dst := guarded[T](t, 1, n), guarded[T](t, 1, n), guarded[T](t, 1, n)
		expect(t, "Deduct", dst, func(_, j int) T { return dst.Data[j] - a.Data[j]*b.Data[j] }, func() { k.Deduct(dst.Data, a.Data, b.Data) })
		for j := range n {
			a.Data[j], b.Data[j] = T(j%5), T(j%3)
		}
		expect(t, "Share", dst, func(_, j int) T { return max(0, 2*max(a.Data[j]*b.Data[j], min(3, 2*b.Data[j]))-1) },
			func() { k.Share(dst.Data, a.Data, b.Data, 2, 3, 2, 1) })
		expect(t, "Stretch", dst, func(_, j int) T { return a.Data[j] * ((3*a.Data[j] + b.Data[j]) / max(a.Data[j]+3*b.Data[j], 2)) },
			func() { k.Stretch(dst.Data, a.Data, b.Data, 3, 1, 2) })
		a.Data[n/2] = T(math.NaN())
		expect(t, "Divide", dst, func(_, j int) T {
			if j == n/2 {
				return 0
			}
			return 3 * a.Data[j] / max(b.Data[j], 0.5)
		}, func() { k.Divide(dst.Data, a.Data, b.Data, 3, 0.5) })
	}
	v, epsilon := guarded[T](t, 1, 4001).Data, math.Ldexp(1, map[uintptr]int{4: -23, 8: -52}[unsafe.Sizeof(T(0))])
	for i := range v[1:] {
		v[i+1] = T(math.Exp(math.Pow(float64(i-2000)/460, 3)))
	}
	v[0] = 0
	given := slices.Clone(v)
	k.Log(v)
	for i, x := range given {
		if want := math.Log(float64(x)); i == 0 && !(math.Abs(float64(v[0])) < 1000) || i > 0 && !(math.Abs(float64(v[i])-want) <= 3*epsilon*math.Abs(want)) {
			t.Fatalf("the logarithm of %v is %v, not %v", x, want, v[i])
		}
	}
	copy(given, v)
	v[0], given[0] = 0, 0
	k.Exp(v)
	for i, x := range given {
		if want := math.Exp(float64(x)); !(math.Abs(float64(v[i])-want) <= 3*epsilon*want) {
			t.Fatalf("the exponential of %v is %v, not %v", x, want, v[i])
		}
	}
}

func TestKernelsStayInBounds(t *testing.T) {
	single := Tiers[float32]()
	for i, tier := range Tiers[float64]() {
		t.Run(tier.Name, func(t *testing.T) {
			if tier.Err != nil {
				t.Skip(tier.Err)
			}
			everyTile(t, tier.Set)
			everyTile(t, single[i].Set)
			everyCount(t, tier.Set)
			everyCount(t, single[i].Set)
			everyGather(t, tier.Set)
			everyGather(t, single[i].Set)
		})
	}
}
