/** The storage of this tab. A browser may forbid it or have it full, and then this gives nothing. */
export function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return use(sessionStorage);
  } catch {
    return undefined;
  }
}
