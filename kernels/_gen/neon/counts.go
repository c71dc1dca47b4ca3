package main

var (
	fdiv   = operation{"fdiv", 0x6E20FC00}
	fmls   = operation{"fmls", 0x4EA0CC00}
	fmaxnm = operation{"fmaxnm", 0x4E20C400} // of NaN and a number, the number
	add    = operation{"add, as integers", 0x4EA08400}
)

func (a *assembler) divide() string {
	return a.entrywise("Divide", []string{"alpha", "least"}, func() {
		a.do(fmul, 0, 0, sums)
		a.do(fmax, 1, 1, sums+1)
		a.do(fdiv, 0, 0, 1)
		a.zero(1, 1)
		a.do(fmaxnm, 0, 0, 1)
	})
}

func (a *assembler) share() string {
	return a.entrywise("Share", []string{"alpha", "floor", "steep", "cut"}, func() {
		a.do(fmul, 0, 0, 1)
		a.do(fmul, 1, 1, sums+2)
		a.do(fmin, 1, 1, sums+1)
		a.do(fmax, 0, 0, 1)
		a.do(fmul, 0, 0, sums)
		a.do(fsub, 0, 0, sums+3)
		a.zero(1, 1)
		a.do(fmax, 0, 0, 1)
	})
}

func (a *assembler) stretch() string {
	return a.entrywise("Stretch", []string{"p", "q", "least"}, func() {
		a.do(fmul, 2, 0, sums)
		a.do(fmla, 2, 1, sums+1)
		a.do(fmul, 1, 1, sums)
		a.do(fmla, 1, 0, sums+1)
		a.do(fmax, 1, 1, sums+2)
		a.do(fdiv, 2, 2, 1)
		a.do(fmul, 0, 0, 2)
	})
}

func (a *assembler) deduct() string {
	name := a.begin("Deduct", "dst, a, b *byte, n int", "")
	a.arguments("dst", "a", "b", "n")
	a.stream(3, 2, []general{0, 1, 2}, func(v int, edge general) {
		for i := range 3 {
			a.load(vector(i), general(i), v*width, edge)
		}
		a.do(fmls, 0, 1, 2)
		a.store(0, 0, v*width, edge)
	})
	a.emit("RET")
	return name
}

// log follows the comment on the kernels' logTable, whose constants it takes in turn.
func (a *assembler) log() string {
	name := a.begin("Log", "v, table *byte, n int", "")
	const v, table, n general = 0, 1, 2
	const m, e, s, square, sum vector = 0, 1, 2, 3, 4
	terms, mantissa, lanes := 11, 52, "D2"
	if a.size == 4 {
		terms, mantissa, lanes = 5, 23, "S4"
	}
	a.arguments("v", "table", "n")
	for c := range vector(terms + 7) {
		a.spreadNext(sums+c, table)
	}
	a.stream(n, 1, []general{v}, func(_ int, edge general) {
		c := sums - 1
		next := func() vector { c++; return c }
		a.load(m, v, 0, edge)
		a.do(add, m, m, next())
		a.emit("VUSHR $%d, V%d.%s, V%d.%s", mantissa, m, lanes, e, lanes)
		a.do(add, e, e, next())
		a.do(fsub, e, e, next())
		a.emit("VAND V%d.B16, V%d.B16, V%d.B16", next(), m, m)
		a.do(add, m, m, next())
		a.do(fsub, s, m, next())
		a.do(fadd, m, m, c)
		a.do(fdiv, s, s, m)
		a.do(fmul, square, s, s)
		a.emit("VMOV V%d.B16, V%d.B16", next(), sum)
		for range terms - 1 {
			a.do(fmul, sum, sum, square)
			a.do(fadd, sum, sum, next())
		}
		a.do(fmul, m, sum, s)
		a.do(fmla, m, e, next())
		a.store(m, v, 0, edge)
	})
	a.emit("RET")
	return name
}

// exp does the same with expTable.
func (a *assembler) exp() string {
	name := a.begin("Exp", "v, table *byte, n int", "")
	const v, table, n general = 0, 1, 2
	const r, e, bits, sum vector = 0, 1, 2, 3
	terms, mantissa, lanes := 14, 52, "D2"
	if a.size == 4 {
		terms, mantissa, lanes = 8, 23, "S4"
	}
	a.arguments("v", "table", "n")
	for c := range vector(terms + 4) {
		a.spreadNext(sums+c, table)
	}
	a.stream(n, 1, []general{v}, func(_ int, edge general) {
		c := sums - 1
		next := func() vector { c++; return c }
		a.load(r, v, 0, edge)
		a.emit("VMOV V%d.B16, V%d.B16", next(), bits)
		a.do(fmla, bits, r, next())
		a.do(fsub, e, bits, sums)
		a.do(fmla, r, e, next())
		a.do(fmla, r, e, next())
		a.emit("VMOV V%d.B16, V%d.B16", next(), sum)
		for range terms - 1 {
			a.do(fmul, sum, sum, r)
			a.do(fadd, sum, sum, next())
		}
		a.emit("VSHL $%d, V%d.%s, V%d.%s", mantissa, bits, lanes, bits, lanes)
		a.do(add, sum, sum, bits)
		a.store(sum, v, 0, edge)
	})
	a.emit("RET")
	return name
}
