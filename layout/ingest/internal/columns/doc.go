// Package columns decides which columns of a table hold the user, the item, the value and the
// time. Every kind of table goes through it: text, JSON, sheets and Parquet.
//
// It weighs what a column is called (names.go) with what its first cells hold (contents.go).
// Names that are clear decide. Contents settle what names leave open, and can rule a column
// out. Where two readings stay likely, it fails and names both.
package columns
