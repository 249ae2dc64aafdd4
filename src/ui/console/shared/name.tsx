import { useEffect, useState } from 'preact/hooks';
import { ID_IN_TEXT, MAX_NAMES } from '../../../contracts/people.ts';
import type { WireNames } from '../../../contracts/wire/names.ts';
import { revealInvisible } from '../../../lib/text.ts';
import { api } from './api.ts';

type Kind = keyof WireNames;

/** A page draws many at once, and they share one request. */
function directory(kind: Kind) {
  const known = new Map<string, Promise<string | undefined>>();
  let batch: { ids: string[]; names: Promise<WireNames | undefined> } | undefined;

  async function send(ids: string[]) {
    await Promise.resolve();
    if (batch?.ids === ids) batch = undefined;
    const query = new URLSearchParams({ [kind]: JSON.stringify(ids) });
    // Without an answer the ids stay, and the next page asks again.
    return api<WireNames>('GET', `/names?${query}`).catch(() => void known.clear());
  }

  return (id: string): Promise<string | undefined> => {
    if (!known.has(id)) {
      if (!batch || batch.ids.length === MAX_NAMES) {
        const ids: string[] = [];
        batch = { ids, names: send(ids) };
      }
      batch.ids.push(id);
      known.set(
        id,
        batch.names.then((names) => names?.[kind].find((one) => one.id === id)?.name),
      );
    }
    return known.get(id) ?? Promise.resolve(undefined);
  };
}

const LOOK_UP = { people: directory('people'), channels: directory('channels') };

interface Props {
  id: string;
  /** Spares the request. */
  name?: string | null;
}

function Named({ kind, id, name }: Props & { kind: Kind }) {
  const [found, setFound] = useState<{ id: string; name?: string }>();
  useEffect(() => {
    if (!name) void LOOK_UP[kind](id).then((answer) => setFound({ id, name: answer }));
  }, [id, name]);
  return (
    <bdi class="name" title={id}>
      {revealInvisible(name || (found?.id === id && found.name) || id)}
    </bdi>
  );
}

/** By name, with `platform:id` a hover away. */
export const Person = (props: Props) => <Named kind="people" {...props} />;

/** The same for `account:id`. */
export const Channel = (props: Props) => <Named kind="channels" {...props} />;

const AROUND_IDS = new RegExp(`(${ID_IN_TEXT.source})`);

/** A sentence of Countersign's own, with each person's name in place of their id. Never for a call's arguments. */
export const WithNames = ({ text }: { text: string }) =>
  text.split(AROUND_IDS).map((part, index) => (index % 2 ? <Person id={part} /> : part));
