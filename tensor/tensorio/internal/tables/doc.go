// Package tables has the formats whose data is rows and columns with headings:
// delimited text and workbooks.
//
// A reader only supplies rows of cells. Package table finds the numbers and labels in them,
// and tableArray makes an array of those. A writer is given an array laid out as a sheet.
package tables
