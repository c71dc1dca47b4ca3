package columnar

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go/deprecated"
	pq "github.com/parquet-go/parquet-go/format"

	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/raster"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/text"
)

// A kind says what a column's stored values mean: LogicalTypes.md of the Parquet format.
type kind struct {
	stored pq.Type
	width  int // in bytes, unless it varies

	is    meaning
	scale int32         // of a decimal
	unit  time.Duration // of a time
}

type meaning int

const (
	bare meaning = iota
	unsigned
	decimal
	half
	words // this and the rest are not numbers
	identifier
	date
	clock
	instant
)

func (k kind) isText() bool { return k.is >= words }

func unitOf(u pq.TimeUnit) time.Duration {
	return map[string]time.Duration{"MILLIS": time.Millisecond, "MICROS": time.Microsecond, "NANOS": time.Nanosecond}[u.String()]
}

// converted has the annotations of older writers.
var converted = map[deprecated.ConvertedType]kind{
	deprecated.Uint32: {is: unsigned}, deprecated.Uint64: {is: unsigned}, deprecated.Decimal: {is: decimal}, deprecated.Date: {is: date},
	deprecated.TimeMillis: {is: clock, unit: time.Millisecond}, deprecated.TimeMicros: {is: clock, unit: time.Microsecond},
	deprecated.TimestampMillis: {is: instant, unit: time.Millisecond}, deprecated.TimestampMicros: {is: instant, unit: time.Microsecond},
}

func kindOf(e pq.SchemaElement) kind {
	k := meaningOf(e)
	k.stored = e.Type.V
	k.width = map[pq.Type]int{pq.Boolean: 1, pq.Int32: 4, pq.Float: 4, pq.Int64: 8, pq.Double: 8, pq.Int96: 12, pq.FixedLenByteArray: int(e.TypeLength.V)}[k.stored]
	return k
}

func meaningOf(e pq.SchemaElement) kind {
	switch t := e.LogicalType.Value.(type) {
	case *pq.IntType:
		if !t.IsSigned {
			return kind{is: unsigned}
		}
	case *pq.DecimalType:
		return kind{is: decimal, scale: t.Scale}
	case *pq.Float16Type:
		return kind{is: half}
	case *pq.UUIDType:
		return kind{is: identifier}
	case *pq.DateType:
		return kind{is: date}
	case *pq.TimeType:
		return kind{is: clock, unit: unitOf(t.Unit)}
	case *pq.TimestampType:
		return kind{is: instant, unit: unitOf(t.Unit)}
	}
	if k, ok := converted[e.ConvertedType.V]; ok && e.ConvertedType.Valid {
		k.scale = e.Scale.V
		return k
	}
	return map[pq.Type]kind{pq.Int96: {is: instant}, pq.ByteArray: {is: words}, pq.FixedLenByteArray: {is: identifier}}[e.Type.V]
}

// append writes a value as a table would have it.
func (k kind) append(b, stored []byte, label bool) []byte {
	if k.stored == pq.ByteArray || k.stored == pq.FixedLenByteArray {
		return k.appendBytes(b, stored)
	}
	var word [8]byte
	copy(word[:], stored)
	bits := binary.LittleEndian.Uint64(word[:])
	whole := int64(bits)
	if k.stored == pq.Int32 && k.is != unsigned {
		whole = int64(int32(bits))
	}
	switch {
	case k.stored == pq.Float && label:
		return text.AppendNumber(b, float64(math.Float32frombits(uint32(bits))), 4)
	case k.stored == pq.Float:
		return text.AppendNumber(b, float64(math.Float32frombits(uint32(bits))), 8)
	case k.stored == pq.Double:
		return text.AppendNumber(b, math.Float64frombits(bits), 8)
	case k.stored == pq.Int96: // nanoseconds, and a Julian day
		const unixEpoch = 2440588
		return appendTime(b, time.Unix((int64(binary.LittleEndian.Uint32(stored[8:]))-unixEpoch)*86400, whole))
	case k.is == date:
		return appendTime(b, time.Unix(whole*86400, 0))
	case k.is == clock:
		return time.Unix(0, whole*int64(k.unit)).UTC().AppendFormat(b, time.TimeOnly+".999999999")
	case k.is == instant && k.unit > 0:
		perSecond := int64(time.Second / k.unit)
		return appendTime(b, time.Unix(whole/perSecond, whole%perSecond*int64(k.unit)))
	case k.is == unsigned:
		return strconv.AppendUint(b, bits, 10)
	}
	return k.scaled(strconv.AppendInt(b, whole, 10))
}

func (k kind) appendBytes(b, stored []byte) []byte {
	const longestDecimal = 64
	switch {
	case k.is == decimal && len(stored) > 0 && len(stored) <= longestDecimal: // big-endian, in two's complement
		n := new(big.Int).SetBytes(stored)
		if stored[0] >= 0x80 {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(stored))))
		}
		return k.scaled(n.Append(b, 10))
	case k.is == half && len(stored) == 2:
		return text.AppendNumber(b, float64(raster.FromHalf(binary.LittleEndian.Uint16(stored))), 8)
	case k.is == words:
		return append(b, stored...)
	}
	return hex.AppendEncode(append(b, "0x"...), stored)
}

// scaled puts the point into the digits of a decimal.
func (k kind) scaled(digits []byte) []byte {
	if k.is != decimal || k.scale == 0 {
		return digits
	}
	v, _ := strconv.ParseFloat(string(digits)+"e"+strconv.Itoa(-int(k.scale)), 64)
	return text.AppendNumber(digits[:0], v, 8)
}

func appendTime(b []byte, t time.Time) []byte {
	return append(b, strings.TrimSuffix(t.UTC().Format(time.DateTime+".999999999"), " 00:00:00")...)
}
