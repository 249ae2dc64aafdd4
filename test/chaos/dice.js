import { createHash } from 'node:crypto';

/** Numbers that follow from the seed and a name. Each user has dice of its own, so timing can't change who gets which. */
export function diceFor(seed, name) {
  let throws = 0;
  const fraction = () => createHash('sha256').update(`${seed} ${name} ${throws++}`).digest().readUInt32BE() / 2 ** 32;
  const below = (limit) => Math.floor(fraction() * limit);
  return { below, chance: (odds) => fraction() < odds, pick: (items) => items[below(items.length)] };
}
