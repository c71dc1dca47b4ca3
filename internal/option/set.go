package option

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Set fills the struct that request points to, as parsing a command line would. An option is given under its
// Name, as the text of each of its items; a time may be a number of seconds.
func Set(request any, given map[string][]string) error {
	found, chosen := 0, map[string]string{} // of each group that allows one
	for o, v := range Values(request) {
		items, ok := given[o.Name]
		if group := o.Tag.Get("xor"); ok {
			if found++; chosen[group] != "" {
				return fmt.Errorf("%s and %s cannot be used together", chosen[group], o.Mention())
			} else if group != "" {
				chosen[group] = o.Mention()
			}
		} else if items = []string{o.Default}; o.Required {
			return fmt.Errorf("%s is needed", o.Mention())
		} else if o.Default == "" {
			continue
		}
		if err := o.set(v, items); err != nil {
			return fmt.Errorf("%s: %w", o.Mention(), err)
		}
	}
	if found < len(given) {
		return errors.New("an option is unknown")
	}
	return nil
}

func (o Option) set(v reflect.Value, items []string) (err error) {
	if v.Kind() != reflect.Slice {
		err = o.parse(v, strings.Join(items, ","))
	} else {
		if len(items) == 1 && !o.Arg && o.Tag.Get("sep") != "none" {
			items = strings.Split(items[0], ",")
		}
		v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
		for i := 0; i < len(items) && err == nil; i++ {
			if items[i] != "" {
				err = o.parse(v.Index(i), items[i])
			}
		}
	}
	if checked, ok := reflect.TypeAssert[interface{ Validate() error }](v.Addr()); ok && err == nil {
		return checked.Validate()
	}
	return err
}

// choices returns the values that it may have, or nil for any.
func (o Option) choices() []string {
	return strings.FieldsFunc(Expand(o.Tag.Get("enum")), func(c rune) bool { return c == ',' || c == ' ' })
}

func (o Option) parse(v reflect.Value, text string) error {
	if choices := o.choices(); len(choices) > 0 && !slices.Contains(choices, text) {
		if answer := map[string]string{"true": "yes", "false": "no"}[text]; slices.Contains(choices, answer) {
			return o.parse(v, answer)
		}
		return fmt.Errorf("give one of %s, not %q", strings.Join(choices, ", "), text)
	}
	var err error
	want := "a whole number"
	switch target := v.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *time.Duration:
		if seconds, err := strconv.ParseFloat(text, 64); err == nil {
			text = strconv.FormatFloat(min(seconds, 9e9), 'f', -1, 64) + "s"
		}
		want = "seconds, or a time such as 30s or 5m"
		*target, err = time.ParseDuration(text)
	case *bool:
		want = "a truth value"
		*target, err = strconv.ParseBool(text)
	case *float64:
		want = "a number"
		*target, err = strconv.ParseFloat(text, 64)
	case *int:
		*target, err = strconv.Atoi(text)
	default:
		switch v.Kind() {
		case reflect.Pointer:
			v.Set(reflect.New(v.Type().Elem()))
			return o.parse(v.Elem(), text)
		case reflect.String:
			v.SetString(text)
		default:
			var n uint64
			want = fmt.Sprintf("a whole number from 0 to %d", ^uint64(0)>>(64-v.Type().Bits()))
			n, err = strconv.ParseUint(text, 10, v.Type().Bits())
			v.SetUint(n)
		}
	}
	if err != nil {
		return fmt.Errorf("give %s, not %q", want, text)
	}
	return nil
}
