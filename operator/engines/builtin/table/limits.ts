const mebibyte = 1024 * 1024;

export const maxRowBytes = 16 * mebibyte;
/** Keys and values of rows and index entries. A transaction waits in the node's memory until it commits. */
export const maxTransactionBytes = 96 * mebibyte;
export const maxTransactionKeys = 1_000_000;
