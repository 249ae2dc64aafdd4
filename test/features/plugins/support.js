import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { World } from '../../support/world.js';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

/** The source of a plugin. `note(value)` appends a line of JSON to the file `notes`. */
export const pluginOf = (body, head = "id: 'demo'") => `
import { appendFileSync } from 'node:fs';
import { definePlugin, path, secret, UserError, z } from 'countersign-bot/plugin';
const note = (value) => appendFileSync(new URL('notes', import.meta.url), JSON.stringify(value) + '\\n');
const tool = (name, more) => ({ name, description: name, input: z.looseObject({}), run: () => name + ' ran', ...more });
export default definePlugin({ ${head}, register(api, config) { ${body} } });`;

/** A world in which this checkout is installed, and whose plugin is demo.mjs. It is not started yet. */
export async function worldWith(source, settings = {}) {
  const world = await World.create({ plugins: ['./demo.mjs'], ...settings });
  return install(world, source);
}

export function install(world, source) {
  mkdirSync(join(world.dir, 'node_modules'));
  symlinkSync(ROOT, join(world.dir, 'node_modules', 'countersign-bot'));
  world.write('demo.mjs', source);
  world.notes = () => (world.read('notes') ?? '').split('\n').filter(Boolean).map(JSON.parse);
  return world;
}

export async function startWith(...args) {
  const world = await worldWith(...args);
  await world.boot();
  return world;
}
