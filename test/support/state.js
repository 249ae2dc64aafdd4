/** An adapter's stored state, kept in `values`. */
export function stateInMemory(values = new Map()) {
  return {
    get: async (key) => values.get(key),
    set: async (key, value) => void values.set(key, value),
    delete: async (key) => void values.delete(key),
    last: async (prefix, limit) =>
      [...values.keys()]
        .filter((key) => key.startsWith(prefix))
        .sort()
        .slice(-limit)
        .map((key) => values.get(key)),
  };
}
