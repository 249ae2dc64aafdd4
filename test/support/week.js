import { call } from '../platforms/model.js';
import { bash } from './grants.js';

export const WEEK_SETTINGS = {
  slack: { dmPolicy: 'open' },
  approvals: { approvers: ['slack:UALICE', 'slack:UCAROL'] },
  gate: {
    rules: [
      { id: 'no-reboot', when: { tool: 'bash', command: ['reboot'] }, then: 'block' },
      { id: 'two-for-deploys', when: { tool: 'bash', command: ['echo deploy*'] }, then: 'approve', quorum: 2 },
    ],
  },
};

/** A team's calls, of every kind that the Actions view tells apart. All but the last two are Bob's. */
export async function liveThroughAWeek({ world, slack, model, as }) {
  async function request(text, made, options) {
    model.answers(made, 'Done.');
    const question = await slack.mention(text, { user: 'UBOB', ...options });
    await world.idle();
    return question;
  }
  async function answer(text, label, user) {
    await slack.click(await world.card(text), label, user);
    await world.idle();
  }

  const first = await request('tidy the Büro folder', bash('touch BÜRO'), { channel: 'COPS' });
  await answer('touch BÜRO', 'Allow for this thread', 'UCAROL');
  await request('once more', bash('touch BÜRO'), { channel: 'COPS', thread: first.ts });

  await request('make a note', bash('touch wrong'));
  await slack.submit(await world.form(await world.card('touch wrong'), 'Edit and allow…'), { command: 'touch right' });
  await world.idle();

  await request('ship it', bash('echo deploy prod'));
  await answer('echo deploy prod', 'Allow once', 'UALICE');
  await answer('echo deploy prod', 'Deny', 'UCAROL');

  await request('restart the host', bash('reboot'));
  model.answers(call('write_file', { path: 'sheet.csv', content: `${'x'.repeat(3000)};=cmd() tail-end` }));
  await world.ask('a formula', { user: 'UBOB' });

  model.answers(call('list_dir', { path: '.' }), 'Done.');
  await world.answersTo(await slack.dm('my secret plan', { user: 'UCAROL' }));
  await as('agent').post('/api/v1/check', { tool_name: 'read_file', args: { path: 'README' } });
  return { first };
}
