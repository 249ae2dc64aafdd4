/** The options that a person picks. `labels` is one label or a list, and `labelOf` reads an option's. */
export function pick(options, labels, labelOf) {
  return [labels].flat().map((label) => {
    const found = options.find((option) => labelOf(option) === label);
    if (!found) throw new Error(`No option "${label}" among: ${options.map(labelOf).join(' | ')}`);
    return found;
  });
}
