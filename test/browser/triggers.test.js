import { expect, test } from 'vitest';
import { ALERTS, alert, sendHook } from '../support/triggers.js';
import { expectSound, goTo, MARKUP, openConsole, press, row, viaDialog } from './console.js';

test('an admin pauses, resumes and removes schedules and triggers', async () => {
  const { world, page } = await openConsole({
    agent: { localTools: ['schedule'] },
    gate: { rules: [{ when: { tool: 'schedule' }, then: 'allow' }] },
    triggers: { alerts: { ...ALERTS, agent: 'main' }, pages: { target: ALERTS.target, watch: { bot: 'UPAGER' } } },
  });
  await goTo(page, 'Triggers');
  const alerts = row(page, '/hooks/alerts');
  await press(alerts, 'Pause');
  await alerts.getByText('by Owner').waitFor();
  expect(await sendHook(world, alert('DiskFull'))).toBe('paused');
  await page.reload();
  await alerts.getByText('1 waiting').waitFor();
  await expectSound(page);
  await viaDialog(alerts, 'Remove', () => expectSound(page));
  expect(await sendHook(world, alert('HighLoad'))).toBe(404);
  await press(alerts, 'Resume');
  await alerts.getByText('Active').waitFor();

  await goTo(page, 'Schedules');
  await page.getByText('Nothing is scheduled').waitFor();
  const text = MARKUP.replaceAll('<', '&lt;').replaceAll('>', '&gt;');
  await world.ask(`!tool schedule {"text": "${text}", "cron": "0 9 * * 1-5"}`, { user: 'UBOB' });
  const schedule = row(page, MARKUP);
  await press(schedule, 'Pause');
  await schedule.getByText('Paused').waitFor();
  await expectSound(page);
  await viaDialog(schedule, 'Remove');
  await page.getByText('Nothing is scheduled').waitFor();
  expect(await world.sql('select 1 from schedules')).toEqual([]);
});
