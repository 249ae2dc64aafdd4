/** Whether a rule applies. `maybe` means that it can't be known, which never allows and always asks. */
export type Match = 'yes' | 'maybe' | 'no';

export function anyOf<T>(items: readonly T[], test: (item: T) => Match): Match {
  let best: Match = 'no';
  for (const item of items) {
    const match = test(item);
    if (match === 'yes') return match;
    if (match === 'maybe') best = match;
  }
  return best;
}

export function allOf<T>(items: readonly T[], test: (item: T) => Match): Match {
  let worst: Match = 'yes';
  for (const item of items) {
    const match = test(item);
    if (match === 'no') return match;
    if (match === 'maybe') worst = match;
  }
  return worst;
}

/** For items of which one is the case, and nobody knows which. */
export function whichever<T>(items: readonly T[], test: (item: T) => Match): Match {
  const [first = 'no', ...rest] = items.map(test);
  return rest.every((match) => match === first) ? first : 'maybe';
}

export const both = (first: Match, second: () => Match): Match => {
  const next = first === 'no' ? first : second();
  return next === 'yes' ? first : next;
};

export const surely = (holds: boolean): Match => (holds ? 'yes' : 'no');
