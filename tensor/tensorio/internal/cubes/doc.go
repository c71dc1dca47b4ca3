// Package cubes has the formats of imaging instruments that are one array of packed
// numbers and a header, before it or in a file beside it: ENVI and NIfTI. A reader
// parses the header, and leaves the numbers to Input.Packed.
package cubes
