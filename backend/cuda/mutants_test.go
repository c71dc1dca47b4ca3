//go:build cuda

package cuda_test

import (
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	kernels "github.com/ntf-gpu/ntf/kernels/cuda"
)

// A mutant is a kernel with one instruction corrupted.
type mutant struct {
	kernel   string // without its ending
	bits     int
	line     int // of the module, counted from 1
	was, now string
}

func (m mutant) String() string {
	return fmt.Sprintf("%s_f%d, line %d: %q to %q", m.kernel, m.bits, m.line, m.was, m.now)
}

// fault is the setting with which the test driver makes it.
func (m mutant) fault() string {
	return fmt.Sprintf("NTF_TESTDRIVER_FAULT=corrupt:%s_f%d:%d:%s", m.kernel, m.bits, m.line, m.now)
}

func moduleOf(bits int) *string {
	if bits == 32 {
		return &kernels.PTX32
	}
	return &kernels.PTX64
}

var instruction = regexp.MustCompile(`^\s+(@!?%p\d+ )?([a-z][a-z0-9.]*)\s+([^;]+);`)

// mutantsOf returns one for each instruction of a kernel, but its return.
func mutantsOf(kernel string, bits int) (all []mutant) {
	ptx := *moduleOf(bits)
	start := strings.Index(ptx, fmt.Sprintf(".entry %s_f%d(", kernel, bits))
	body, _, _ := strings.Cut(ptx[start:], "\n}\n")
	first := 1 + strings.Count(ptx[:start], "\n")
	for i, line := range strings.Split(body, "\n") {
		if parts := instruction.FindStringSubmatch(line); parts != nil {
			was := strings.Join(strings.Fields(parts[0]), " ")
			all = append(all, mutant{kernel, bits, first + i, was, corrupt(parts[1], parts[2], strings.Split(parts[3], ", "))})
		}
	}
	return all
}

// drawMutant chooses by the seed and the kernel's name alone.
func drawMutant(kernel string, bits int, seed uint64) mutant {
	name := fnv.New64a()
	fmt.Fprint(name, kernel, bits)
	all := mutantsOf(kernel, bits)
	return all[rand.New(rand.NewPCG(seed, name.Sum64())).IntN(len(all))]
}

var (
	// Each takes the same modifiers and operands as its opposite.
	opposites = map[string]string{
		"add": "sub", "sub": "add", "mul.rn": "add.rn", "mul.lo": "add", "div.rn": "mul.rn", "min": "max", "max": "min",
		"and": "or", "or": "and", "xor": "or", "shl": "shr", "neg": "mov", "abs": "mov", "not": "mov", "sqrt.rn": "mov", "rcp.rn": "mov",
		"setp.eq": "setp.ne", "setp.ne": "setp.eq", "setp.lt": "setp.ge", "setp.ge": "setp.lt", "setp.gt": "setp.le", "setp.le": "setp.gt",
		"setp.neu": "setp.eq", "setp.ltu": "setp.ge", "setp.geu": "setp.lt", "setp.gtu": "setp.le", "setp.leu": "setp.gt",
		"setp.nan": "setp.num", "setp.num": "setp.nan",
	}
	register = regexp.MustCompile(`%([a-z]+)\d+`)
	setToOne = map[string]string{
		"p": "mov.pred %s, -1;", "rs": "mov.u16 %s, 1;", "r": "mov.u32 %s, 1;", "rd": "mov.u64 %s, 1;",
		"f": "mov.f32 %s, 0f3F800000;", "fd": "mov.f64 %s, 0d3FF0000000000000;",
	}
)

// corrupt returns valid PTX that does something else: the opposite if there is one, or else
// sets the instruction's registers to 1 or, if it writes none, nothing.
func corrupt(guard, opcode string, operands []string) string {
	dot := strings.LastIndex(opcode, ".")
	operation, kind := opcode[:max(dot, 0)], opcode[dot+1:]
	switch rounded := opposites[strings.TrimSuffix(operation, ".rn")]; {
	case opposites[operation] != "":
		opcode = opposites[operation] + "." + kind
	case rounded != "":
		opcode = rounded + ".rn." + kind
	case operation == "fma.rn" || operation == "mad.lo":
		opcode, operands = "mul"+opcode[3:], operands[:3]
	case operation == "selp":
		operands[1], operands[2] = operands[2], operands[1]
	case guard != "":
		guard = strings.Replace("@!"+guard[1:], "!!", "", 1)
	default:
		return overwritten(operands)
	}
	return guard + opcode + " " + strings.Join(operands, ", ") + ";"
}

func overwritten(operands []string) string {
	var moves []string
	last := max(0, slices.IndexFunc(operands, func(o string) bool { return strings.HasSuffix(o, "}") }))
	if !strings.HasPrefix(operands[0], "{") {
		last = 0
	}
	for _, r := range register.FindAllStringSubmatch(strings.Join(operands[:last+1], " "), -1) {
		if !strings.HasPrefix(operands[0], "[") && !strings.HasPrefix(operands[0], "$") {
			moves = append(moves, fmt.Sprintf(setToOne[r[1]], r[0]))
		}
	}
	return strings.Join(moves, " ")
}

func TestCorruptionsOfInstructions(t *testing.T) {
	for was, want := range map[string]string{
		"add.rn.f32 %f1, %f2, %f3;":              "sub.rn.f32 %f1, %f2, %f3;",
		"mul.lo.s64 %rd1, %rd2, 3;":              "add.s64 %rd1, %rd2, 3;",
		"fma.rn.f64 %fd1, %fd2, %fd3, %fd4;":     "mul.rn.f64 %fd1, %fd2, %fd3;",
		"setp.leu.f32 %p1, %f1, %f2;":            "setp.gt.f32 %p1, %f1, %f2;",
		"selp.b64 %rd1, 0, 1, %p1;":              "selp.b64 %rd1, 1, 0, %p1;",
		"@%p1 bra $L__BB1_2;":                    "@!%p1 bra $L__BB1_2;",
		"@!%p1 bra $L__BB1_2;":                   "@%p1 bra $L__BB1_2;",
		"ld.shared.v2.f32 {%f1, %f2}, [%rd1+8];": "mov.f32 %f1, 0f3F800000; mov.f32 %f2, 0f3F800000;",
		"mov.b64 %rd1, {%r1, %r2};":              "mov.u64 %rd1, 1;",
		"st.global.v2.f32 [%rd1], {%f1, %f2};":   "",
		"bar.sync 0;":                            "",
	} {
		parts := instruction.FindStringSubmatch("\t" + was)
		if got := corrupt(parts[1], parts[2], strings.Split(parts[3], ", ")); got != want {
			t.Errorf("%s becomes %q", was, got)
		}
	}
}
