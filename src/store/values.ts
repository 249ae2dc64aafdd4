/** The values that a database, or Node's binding to it, would lose. */

export const withoutNul = <Value>(value: Value): Value | string =>
  typeof value === 'string' ? value.replaceAll('\0', '\uFFFD') : value;

const EMPTY_BLOB = new Uint8Array(new ArrayBuffer(1), 0, 0);

/** Node 22's SQLite reads a text only up to a NUL, and stores null for an empty blob that has no memory behind it. */
export const forNode22 = (value: unknown) =>
  value instanceof Uint8Array && value.length === 0 ? EMPTY_BLOB : withoutNul(value);
