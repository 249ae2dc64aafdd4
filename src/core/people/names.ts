/** What people and channels are called. A name is only ever shown or searched for: nothing is decided by it. */
import type { Config } from '../../config/config.ts';
import type { Card, Inline } from '../../contracts/channel/card.ts';
import { COMMAND_LINE, isAutomation, isPlugin, personOfToken, splitPerson } from '../../contracts/people.ts';
import { clip, oneLine, percentDecoded, revealInvisible } from '../../lib/text.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';

export type NameKind = Row<'names'>['kind'];

export type Names = Map<string, string>;

/** Follows the name of a token whose name another has now. */
export const REPLACED = ', since replaced';

const MAX_NAME = 80;
/** How many ids one query is given. */
const BATCH = 500;

const fold = (name: string): string => oneLine(name).toLowerCase();

/** Without a `name`, it notes that the platform was asked and had none, and keeps an earlier one. */
export async function rememberName(
  db: Db,
  kind: NameKind,
  id: string,
  given: string | undefined,
  at = db.now(),
): Promise<void> {
  const name = given?.trim() ? clip(oneLine(given), MAX_NAME) : undefined;
  const change = { checked_at: at, ...(name && { name, folded: fold(name) }) };
  await db
    .insertInto('names')
    .values({ kind, id, ...change })
    .onConflict((conflict) => conflict.columns(['kind', 'id']).doUpdateSet(change))
    .execute();
}

/** Most turns are by someone who is known, and need no write. */
export async function notePerson(db: Db, person: string, name: string | undefined): Promise<void> {
  if (!name) return;
  const known = db.selectFrom('names').select('name').where('kind', '=', 'person').where('id', '=', person);
  if ((await known.executeTakeFirst())?.name !== name) await rememberName(db, 'person', person, name);
}

/** What comes with a click may be a handle. It stands in until the platform has been asked. */
export async function noteHandle(db: Db, id: string, handle: string | undefined): Promise<void> {
  const name = handle?.trim() ? clip(oneLine(handle), MAX_NAME) : null;
  await db
    .insertInto('names')
    .values({ kind: 'person', id, name, folded: name && fold(name), checked_at: 0 })
    .onConflict((conflict) => conflict.columns(['kind', 'id']).doNothing())
    .execute();
}

/** Of those whose id says it all. */
export function builtInName(person: string): string | undefined {
  if (person === SYSTEM) return 'Countersign';
  if (person === COMMAND_LINE) return 'The command line';
  const { id } = splitPerson(person);
  if (isAutomation(person)) return `${isPlugin(person) ? 'Plugin' : 'Trigger'} ${id}`;
  if (person !== personOfToken(id)) return undefined;
  const [name, generation] = id.split('#');
  return `Token ${name}${generation?.startsWith('before-') ? REPLACED : ''}`;
}

export async function findNames(db: Db, kind: NameKind, given: Iterable<string>): Promise<Names> {
  const ids = [...new Set(given)];
  const found: { id: string; name: string | null | undefined }[] = [];
  for (let start = 0; start < ids.length; start += BATCH) {
    const some = ids.slice(start, start + BATCH);
    const stored = db.selectFrom('names').select(['id', 'name']).where('kind', '=', kind).where('id', 'in', some);
    if (kind !== 'person') found.push(...(await stored.execute()));
    else {
      // A later one wins.
      found.push(
        ...(await db.selectFrom('people').select(['person as id', 'name']).where('person', 'in', some).execute()),
        ...(await stored.execute()),
        ...(await db.selectFrom('users').select(['person as id', 'name']).where('person', 'in', some).execute()),
        ...some.map((id) => ({ id, name: builtInName(id) })),
      );
    }
  }
  return new Map(found.flatMap(({ id, name }) => (name ? [[id, name] as const] : [])));
}

/** All that bear this name, in any letter case, with or without a leading `@` or `#`. */
export async function findIds(db: Db, kind: NameKind, name: string): Promise<string[]> {
  const wanted = [fold(name), fold(name.replace(/^[@#]/, ''))];
  const rows = await db
    .selectFrom('names')
    .select('id')
    .where('kind', '=', kind)
    .where('folded', 'in', wanted)
    .execute();
  const ids = rows.map(({ id }) => id);
  if (kind !== 'person') return ids;
  const others = await db
    .selectFrom('users')
    .select(['person', 'name'])
    .unionAll(db.selectFrom('people').select(['person', 'name']))
    .execute();
  const named = others.filter((other) => wanted.includes(fold(other.name))).map(({ person }) => person);
  return [...new Set([...ids, ...named])];
}

/** Channels as people speak of them: `#ops`, `DM with Alice`, `API, as Token ci`. */
export async function labelChannels(db: Db, { accounts }: Config, given: Iterable<string>): Promise<Names> {
  const ids = [...new Set(given)];
  const labels: Names = new Map([...(await findNames(db, 'channel', ids))].map(([id, name]) => [id, `#${name}`]));
  const owners = [...(await findNames(db, 'direct', ids))].map(([id, person]) => ({ id, person, label: 'DM with' }));
  for (const id of ids) {
    const { platform: account, id: channel } = splitPerson(id);
    const serves = accounts.find((one) => one.id === account)?.definition.serves;
    if (serves === 'command line') labels.set(id, 'The command line');
    if (serves === 'http') owners.push({ id, person: percentDecoded(channel), label: 'API, as' });
  }
  const people = await findNames(
    db,
    'person',
    owners.map(({ person }) => person),
  );
  for (const { id, person, label } of owners) labels.set(id, `${label} ${people.get(person) ?? person}`);
  return labels;
}

/** Where nothing can hover, the id stays beside the name, since anyone can call themselves anything. */
export const withId = (names: Names, person: string): string =>
  names.has(person) && !builtInName(person) ? `${revealInvisible(names.get(person) ?? '')} (${person})` : person;

/** The same, for one person. */
export const namedWithId = async (db: Db, person: string): Promise<string> =>
  withId(await findNames(db, 'person', [person]), person);

const unnamed = (piece: Inline): string | undefined =>
  typeof piece === 'object' && 'person' in piece && !piece.name && !builtInName(piece.person)
    ? piece.person
    : undefined;

/** A function that names the people of `sample` on any card. `screen` makes a name fit to show. */
export async function loadCardNamer(db: Db, sample: Card, screen: (name: string) => string) {
  const pieces = [...sample.fields.map(({ value }) => value), ...(sample.summary ?? [])].flat();
  const names = await findNames(
    db,
    'person',
    pieces.flatMap((piece) => unnamed(piece) ?? []),
  );
  function named(piece: Inline): Inline {
    const person = unnamed(piece);
    const name = person && names.get(person);
    return person && name ? { person, name: screen(name) } : piece;
  }
  return (card: Card): Card => ({
    ...card,
    fields: card.fields.map((field) => ({ ...field, value: field.value.map(named) })),
    summary: card.summary?.map((line) => line.map(named)),
  });
}
