import { stringify } from 'yaml';
import { until, World } from '../../support/world.js';

export const SETTINGS = {
  workflows: { dir: 'flows' },
  agent: { localTools: ['workflow', 'bash', 'read_file', 'message', 'schedule'] },
  limits: { messagesPerMinute: 999 },
};

export const START_FREELY = { id: 'start', when: { tool: 'workflow' }, then: 'allow' };

/** `files` maps a workflow's name to its steps, or to all of its content. Unless `rules` are given, a start needs no card. */
export async function createWith(files, { rules = [START_FREELY], ...settings } = {}) {
  const world = await World.create({ ...SETTINGS, gate: { rules }, ...settings });
  for (const [name, content] of Object.entries(files))
    world.write(`flows/${name}.lobster`, stringify(Array.isArray(content) ? { steps: content } : content));
  return world;
}

export async function startWith(files, settings) {
  const world = await createWith(files, settings);
  await world.boot();
  return world;
}

/** Waits until the newest flow has this status, and all is delivered. */
export async function reaches(world, status) {
  const newest = async () => (await world.sql('select * from flows order by run desc limit 1'))[0];
  await until(async () => (await newest())?.status === status);
  await world.idle();
  return newest();
}

export const logs = (word) => `echo ${word} >> log`;
