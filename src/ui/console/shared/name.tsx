import { useEffect, useState } from 'preact/hooks';
import { MAX_ID, MAX_NAMES } from '../../../contracts/people.ts';
import type { WireNames } from '../../../contracts/wire/names.ts';
import { revealInvisible } from '../../../lib/text.ts';
import { api } from './api.ts';

type Kind = keyof WireNames;

/** A name that was not known, or has changed, shows this much later. */
const ASK_AGAIN_MS = 30_000;

/** A page draws many at once, and they share one request. */
function directory(kind: Kind) {
  const names = new Map<string, string>();
  const asked = new Map<string, { at: number; answer: Promise<void> }>();
  let batch: { ids: string[]; answer: Promise<void> } | undefined;

  async function send(ids: string[]) {
    await Promise.resolve();
    if (batch?.ids === ids) batch = undefined;
    const query = new URLSearchParams({ [kind]: JSON.stringify(ids) });
    // Without an answer the ids stay.
    const answer = await api<WireNames>('GET', `/names?${query}`).catch(() => undefined);
    for (const { id, name } of answer?.[kind] ?? []) names.set(id, name);
  }

  function lookUp(id: string): Promise<void> {
    const earlier = asked.get(id);
    if (earlier && earlier.at > Date.now() - ASK_AGAIN_MS) return earlier.answer;
    if (!batch || batch.ids.length === MAX_NAMES) {
      const ids: string[] = [];
      batch = { ids, answer: send(ids) };
    }
    batch.ids.push(id);
    asked.set(id, { at: Date.now(), answer: batch.answer });
    return batch.answer;
  }
  return { names, lookUp };
}

const DIRECTORIES = { people: directory('people'), channels: directory('channels') };

interface Props {
  id: string;
  /** Spares the request. */
  name?: string | null;
}

function Named({ kind, id, name }: Props & { kind: Kind }) {
  const { names, lookUp } = DIRECTORIES[kind];
  const [, setFound] = useState<string>();
  useEffect(() => {
    if (!name && id.length <= MAX_ID) void lookUp(id).then(() => setFound(names.get(id)));
  }, [id, name]);
  return (
    <bdi class="name" title={id}>
      {revealInvisible(name || names.get(id) || id)}
    </bdi>
  );
}

/** By name, with `platform:id` a hover away. */
export const Person = (props: Props) => <Named kind="people" {...props} />;

/** The same for `account:id`. */
export const Channel = (props: Props) => <Named kind="channels" {...props} />;

/** A sentence of Countersign's own, with the names of these `people` in place of their ids. */
export function WithNames({ text, people }: { text: string; people: string[] }) {
  const ids = people.toSorted((a, b) => b.length - a.length).map((id) => id.replace(/[^\w]/g, '\\$&'));
  if (ids.length === 0) return text;
  return text.split(new RegExp(`(${ids.join('|')})`)).map((part, index) => (index % 2 ? <Person id={part} /> : part));
}
