/** `/agents new`: a card whose button opens a form. Nothing is stored until the form comes back. */

import type { InboundClick, Receipt } from '../../contracts/channel/adapter.ts';
import type { Card } from '../../contracts/channel/card.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { replyTo } from '../../core/runs/types.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Tx } from '../../store/store.ts';
import type { AgentChangeDependencies } from './changes.ts';
import { applyChange, planCreation, templateNames } from './changes.ts';

const LABELS = {
  name: 'Name',
  template: 'Template, which brings its tools',
  model: 'Model, if not the default',
  description: 'What it is for',
  systemPrompt: 'Persona',
};

const keyOf = (target: string): string => `new-agent.${target}`;

const card = (title: string, label: string, text: string, buttons: Card['buttons'] = []) => ({
  card: { title, tone: 'neutral' as const, details: [], fields: [{ label, value: [text] }], buttons },
});

export function offerAgentForm(tx: Tx, outbox: Outbox, origin: Origin, template: string): Promise<void> {
  const target = `${randomId(6)}.${template}`;
  const button = { label: 'Fill in the form…', action: 'agent', target, style: 'primary' } as const;
  return outbox.send(
    tx,
    replyTo(origin, keyOf(target), true),
    card('New agent', 'Templates', templateNames().join(', '), [button]),
  );
}

export async function onAgentForm(
  tx: Tx,
  deps: AgentChangeDependencies & { outbox: Outbox },
  person: string,
  { target, values }: InboundClick,
): Promise<Receipt> {
  if (!(await loadRoster(tx.db, deps.config.current)).isAdmin(person))
    return { privateReply: 'Only an admin can make an agent.' };
  if (!values) {
    const chosen = target.split('.')[1] ?? '';
    const fields = Object.entries(LABELS).map(([name, label]) => ({
      name,
      label,
      value: name === 'template' ? chosen : '',
      optional: name !== 'name',
    }));
    return { form: { title: 'New agent', submit: 'Create', fields } };
  }
  const {
    name = '',
    template,
    ...settings
  } = Object.fromEntries(Object.keys(LABELS).map((key) => [key, values[key]?.trim() || undefined]));
  try {
    await applyChange(tx, deps, planCreation(deps, name, settings, template), person);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { privateReply: error.message };
  }
  await deps.outbox.revise(
    tx,
    keyOf(target),
    card(`Created ${name}`, 'To talk to it', `start a message with "${name}:"`),
  );
  return {};
}
