import { call } from '../platforms/model.js';
import { until } from './world.js';

export const bash = (command, more) => call('bash', { command, ...more });

export const labels = (slack, card) => [...slack.buttons(card), ...slack.menuItems(card)].map(({ text }) => text.text);

/** The labels of a form's options, by field. */
export const optionsOf = (form) =>
  Object.fromEntries(
    form.blocks
      .filter(({ type }) => type === 'input')
      .map(({ block_id, element }) => [block_id, element.options.map(({ text }) => text.text)]),
  );

/** Presses a button that opens a form, and returns that. */
export async function openForm({ slack }, card, label, user) {
  const before = slack.views.length;
  await slack.click(card, label, user);
  return until(() => slack.views[before]);
}

export async function allowSimilar(world, card, choices, user) {
  const errors = await world.slack.submit(await openForm(world, card, 'Allow similar…', user), choices, user);
  await world.idle();
  return errors;
}

export const audited = async (world, type) =>
  (await world.sql(`select actor, data from audit_log where type = '${type}' order by seq`)).map(({ actor, data }) => ({
    actor,
    ...JSON.parse(data),
  }));

/** Has the model make one call, and says what the gate decided. A card is denied, so that nothing is left waiting. */
export async function verdictOn(world, made, where = {}, approver = 'UALICE') {
  world.model.answers(made, 'Done.');
  await world.ask('go on', where);
  const { verdict, by } = (await audited(world, 'call.requested')).at(-1);
  const card = world.slack.messages.findLast((message) => world.slack.buttons(message).length > 0);
  if (verdict === 'ask') await world.slack.click(card, 'Deny', approver);
  await world.idle();
  return verdict === 'allow' ? by : verdict;
}

/** Bob asks, and the model makes these calls in one step. */
export async function askFor(world, calls, options = {}) {
  world.model.answers(calls, 'Done.');
  const question = await world.slack.mention('have a look', { user: 'UBOB', ...options });
  await world.idle();
  const card = world.slack.messages.findLast((message) => world.slack.buttons(message).length > 0);
  return { question, card, inThread: { thread: question.ts, user: 'UBOB' } };
}
