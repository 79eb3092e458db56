package formats

// UnfinishedSplit is all that a split's file of test rows holds while its other file is replaced.
const UnfinishedSplit = "unfinished-split"
