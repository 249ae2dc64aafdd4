import { z } from 'zod';
import { ACTIONS } from '../../src/contracts/channel/adapter.ts';
import type { Translated } from './events.ts';

const action = z.enum(ACTIONS);
const target = z.string().max(100);
const user = z
  .object({ id: z.string(), name: z.string().optional(), username: z.string().optional() })
  .transform(({ id, name, username }) => ({ id, name: name ?? username }));

/** A button carries its choice and target apart. A menu item has only one value for both. */
const control = z.union([
  z.object({ action_id: action, value: target }).transform(({ action_id, value }) => [action_id, value] as const),
  z
    .object({ selected_option: z.object({ value: z.string() }) })
    .transform(({ selected_option }): unknown => selected_option.value.split(':'))
    .pipe(z.tuple([action, target])),
]);

const clickSchema = z.object({
  type: z.literal('block_actions'),
  user,
  channel: z.object({ id: z.string() }).optional(),
  container: z
    .object({ type: z.string().optional(), channel_id: z.string().optional(), thread_ts: z.string().optional() })
    .optional(),
  message: z.object({ thread_ts: z.string().optional() }).optional(),
  actions: z.tuple([control]),
  trigger_id: z.string().optional(),
  response_url: z.string().optional(),
});

const option = z.object({ value: z.string() });

/** What is in a text box, a group of radio buttons or a group of checkboxes. */
const input = z
  .object({
    value: z.string().nullish(),
    selected_option: option.nullish(),
    selected_options: z.array(option).nullish(),
  })
  .transform(
    ({ value, selected_option, selected_options }) =>
      value ?? selected_option?.value ?? selected_options?.map((chosen) => chosen.value).join(',') ?? '',
  );

const submissionSchema = z.object({
  type: z.literal('view_submission'),
  user,
  view: z.object({
    callback_id: action,
    private_metadata: target,
    state: z.object({ values: z.record(z.string(), z.object({ value: input })) }),
  }),
});

/** `id` is the envelope's. A click that came again under another id would only be told that it counted already. */
export function translateInteraction(body: unknown, id: string): Translated | undefined {
  const submission = submissionSchema.safeParse(body).data;
  if (submission) {
    const { callback_id: action, private_metadata: target, state } = submission.view;
    const values = Object.fromEntries(Object.entries(state.values).map(([name, { value }]) => [name, value]));
    return { event: { type: 'click', id, sender: submission.user, action, target, values } };
  }

  const click = clickSchema.safeParse(body).data;
  if (!click) return undefined;
  const [[action, target]] = click.actions;
  const channel = click.channel?.id ?? click.container?.channel_id;
  return {
    event: { type: 'click', id, sender: click.user, action, target },
    clickedIn: channel ? { channel, thread: click.container?.thread_ts ?? click.message?.thread_ts } : undefined,
    clickedInHome: click.container?.type === 'view',
    triggerId: click.trigger_id,
    responseUrl: click.response_url,
  };
}
