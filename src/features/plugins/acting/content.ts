/** What people see of a plugin's message. It always names the plugin, and shares no title, colour or button with an approval. */
import { type Button, type Card, type Field, OPTION_ACTIONS } from '../../../contracts/channel/card.ts';
import { forApprover } from '../../../core/approvals/request.ts';
import type { Outbox } from '../../../core/delivery/outbox.ts';
import { readsLikeApproval } from '../../../core/questions/card.ts';
import { replyTo } from '../../../core/runs/types.ts';
import type { Masker } from '../../../lib/secrets/masker.ts';
import { clip, oneLine } from '../../../lib/text.ts';
import { fromJson } from '../../../store/json.ts';
import type { Origin } from '../../../store/shapes/run.ts';
import type { Tx } from '../../../store/store.ts';
import { BUTTON_PREFIX, outboxKeyOf, type RequestRow } from './requests.ts';

const MAX_TEXT = 2000;

function toCard(masker: Masker, row: RequestRow): Card {
  const {
    title = '',
    text = '',
    fields = {},
    tone = 'neutral',
    buttons: given = [],
    starts,
  } = fromJson(row.request).message;
  const line = (words: string, limit: number) => clip(oneLine(forApprover(masker, words)), limit);
  const labels = given.map((label) => line(label, 60));
  const prefix = labels.some(readsLikeApproval) ? 'Plugin: ' : '';
  const target = BUTTON_PREFIX + row.uid;
  const click = row.click && fromJson(row.click);
  const isOpen = !click || click.failure !== undefined;
  const buttons = OPTION_ACTIONS.slice(0, isOpen ? labels.length : 0).map(
    (action, index): Button => ({ action, target, label: prefix + labels[index] }),
  );
  const body = clip(forApprover(masker, text.trim()), MAX_TEXT);
  const rest: (Field | false | null | undefined | '')[] = [
    click && { label: 'Pressed', value: [`${labels[click.button]}, by `, { person: click.person, name: click.name }] },
    click?.failure && { label: 'Problem', value: [line(click.failure, 300)] },
    starts && { label: 'In its thread', value: [line(starts, 100)], minor: true },
    buttons.length > 0 && {
      label: 'Note',
      value: ["These are a plugin's buttons. They approve no tool call."],
      minor: true,
    },
  ];
  return {
    title: `Plugin ${row.plugin}: ${line(title, 100)}`,
    tone,
    // Set apart, or its lines could pass for the card's own.
    details: body ? [{ label: 'Message', text: body }] : [],
    fields: [
      ...Object.entries(fields).map(([label, value]) => ({ label: line(label, 40), value: [line(value, 200) || '–'] })),
      ...rest.flatMap((field) => field || []),
    ],
    buttons,
  };
}

/** Has its message say what the row does. */
export function showRequest(
  tx: Tx,
  { outbox, masker }: { outbox: Outbox; masker: Masker },
  row: RequestRow,
  origin: Origin,
): Promise<void> {
  const { markdown } = fromJson(row.request).message;
  const content =
    markdown === undefined ? { card: toCard(masker, row) } : { markdown: `_Plugin ${row.plugin}_\n\n${markdown}` };
  return outbox.send(tx, replyTo(origin, outboxKeyOf(row)), content);
}
