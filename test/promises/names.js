/** Lists the public names of a built checkout, by kind, as a user would find them. */
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { WebSocket } from 'ws';
import { call, pause } from '../platforms/model.js';
import { ADMIN_TOKEN, Deployment, findBin, readManifest, waitFor } from './deployment.js';
import { listExportedTypes } from './exported-types.js';

const SETTINGS = {
  agents: [{ name: 'main', localTools: ['write_file', 'workflow'] }],
  gate: { rules: [{ when: { tool: 'workflow' }, then: 'allow' }] },
  channels: { web: {} },
};

/** The routes that the OpenAPI document leaves out. */
const BROWSER_ROUTES = [
  'GET /',
  'GET /console',
  'GET /web',
  'GET /web/api/profile',
  'HEAD /web/api/events',
  'GET /web/api/messages',
  'POST /web/api/messages',
  'POST /web/api/clicks',
];

/** `wantedTypes` is for checking a list: see `listExportedTypes`. */
export async function listNames(root, wantedTypes) {
  const deployment = await Deployment.create(root, SETTINGS);
  try {
    const [cli, schema] = await Promise.all([listCli(root), deployment.cli('config', 'schema'), deployment.start()]);
    const names = {
      export: await listExports(root),
      type: listExportedTypes(root, wantedTypes),
      cli,
      config: listFields(JSON.parse(schema), '', true).map((name) => name.slice(1)),
      variable: listVariables(root),
      command: await listChatCommands(deployment),
      tool: await listTools(deployment),
      route: [...(await listApiRoutes(deployment)), ...(await probeOtherRoutes(deployment))],
      event: await provokeEvents(deployment),
      metric: await listMetrics(deployment),
    };
    return Object.fromEntries(Object.entries(names).map(([kind, list]) => [kind, [...new Set(list)].sort()]));
  } finally {
    await deployment.close();
  }
}

async function runNode(...args) {
  return (await promisify(execFile)(process.execPath, args, { env: { PATH: process.env.PATH } })).stdout;
}

async function listExports(root) {
  const entries = Object.entries(readManifest(root).exports).filter(([, target]) => target.default);
  const urls = entries.map(([entry, target]) => [entry, pathToFileURL(join(root, target.default))]);
  // In a process of its own, where ./contract meets no running vitest.
  const script = `for (const [entry, url] of ${JSON.stringify(urls)})
    for (const name of Object.keys(await import(url))) console.log(entry, name);`;
  return (await runNode('--input-type=module', '-e', script)).trim().split('\n');
}

async function listCli(root) {
  const pages = JSON.parse(await runNode(fileURLToPath(new URL('print-help.js', import.meta.url)), findBin(root)));
  return Object.entries(pages).flatMap(([words, page]) => {
    const usage = /^Usage: .*/.exec(page)?.[0] ?? '';
    const operands = [...usage.matchAll(/[<[](?!options]|command])\S+/g)].map(([text], at) => `${at + 1}:${text}`);
    const flags = page
      .split(/^ {2}(?=-)/m)
      .slice(1)
      .flatMap((text) => {
        const [, spellings, takesValue] = /^(-[\w-]+(?:, -[\w-]+)?)( [<[])?/.exec(text);
        const choices = [...(/choices:((?:\s+"[^"]+",?)+)/.exec(text)?.[1] ?? '').matchAll(/"([^"]+)"/g)];
        const values = takesValue ? [' VALUE', ...choices.map(([, choice]) => ` ${choice}`)] : [''];
        return spellings.split(', ').flatMap((flag) => values.map((value) => flag + value));
      })
      .filter((flag) => !words || !['-h', '--help', '-V', '--version'].includes(flag));
    return ['', ...operands, ...flags].map((part) => ['countersign', words, part].filter(Boolean).join(' '));
  });
}

/** Every path through a JSON Schema, and the values of its enums. */
function listFields(schema, path, withDefaults = false) {
  if (typeof schema !== 'object') return [];
  const below = (child, step = '') => listFields(child, path + step, withDefaults);
  const hasDefault = withDefaults && schema.default !== undefined && typeof schema.default !== 'object';
  return [
    ...(schema.enum ?? (schema.const === undefined ? [] : [schema.const])).map((value) => `${path}=${value}`),
    ...(hasDefault ? [`${path} defaults to ${JSON.stringify(schema.default)}`] : []),
    ...Object.entries(schema.properties ?? {}).flatMap(([key, child]) => [
      `${path}.${key}`,
      ...below(child, `.${key}`),
    ]),
    ...below(schema.additionalProperties, '.*'),
    ...[schema.items, schema.anyOf, schema.oneOf, schema.allOf].flat().flatMap((child) => below(child)),
  ];
}

/** No program can be asked which variables it reads, and the bundle also has those of its libraries. So this reads text. */
function listVariables(root) {
  const read = /\benv\.([A-Z][A-Z_]+)\b|'([A-Z][A-Z_]+_(?:KEY|TOKEN|SECRET))'/g;
  return ['src', 'channels']
    .flatMap((folder) => readdirSync(join(root, folder), { recursive: true }).map((file) => join(root, folder, file)))
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) => [...readFileSync(file, 'utf8').matchAll(read)].map(([, member, quoted]) => member ?? quoted))
    .filter((name) => !name.startsWith('GIT_'));
}

async function listChatCommands(deployment) {
  await deployment.slack.dm('!help');
  const { shown } = await deployment.shown('/status');
  return [...shown.matchAll(/^\W+`(\/\w+)/gm)].map(([, name]) => name);
}

async function listTools(deployment) {
  const { tools } = await deployment.api('GET', '/api/tools');
  return tools.flatMap(({ name, inputSchema }) => [name, ...listFields(inputSchema, name)]);
}

async function listApiRoutes(deployment) {
  const { paths } = await deployment.api('GET', '/api/openapi.json');
  const schemaIn = (part) => part?.content?.['application/json'].schema;
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters, requestBody, responses }]) => {
      const route = `${method.toUpperCase()} ${path.replace(/{\w+}/g, '{}')}`;
      const { default: _, ...successes } = responses;
      return [
        route,
        ...parameters.filter((each) => each.in === 'query').map(({ name }) => `${route} ?${name}`),
        ...listFields(schemaIn(requestBody), `${route} body`),
        ...Object.entries(successes).flatMap(([status, answer]) => listFields(schemaIn(answer), `${route} ${status}`)),
      ];
    }),
  );
}

async function probeOtherRoutes(deployment) {
  const headers = { cookie: await deployment.signIn(), origin: deployment.origin };
  const found = [];
  for (const route of BROWSER_ROUTES) {
    const { status } = await deployment.request(...route.split(' '), undefined, headers);
    if (status <= 400) found.push(route);
  }
  const socket = new WebSocket(`${deployment.origin}/ws?token=${ADMIN_TOKEN}`);
  await once(socket, 'open').then(
    () => found.push('GET /ws'),
    () => {},
  );
  socket.terminate();
  return found;
}

/** Event types are in no schema, so this makes each of them happen. */
async function provokeEvents(deployment) {
  const { model } = deployment;
  const api = deployment.api.bind(deployment);
  const start = async (body) => (await api('POST', '/api/runs', { input: 'Go', ...body })).id;
  const ended = (id) => waitFor(async () => (await api('GET', `/api/runs/${id}`)).endedAt);

  for (const decision of ['approve', 'deny']) {
    model.answers(call('write_file', { path: decision, content: '' }), 'Done.');
    const run = await start();
    const { id } = await waitFor(async () => (await api('GET', '/api/approvals')).approvals[0]);
    await api('POST', `/api/approvals/${id}/respond`, { decision });
    await ended(run);
  }
  model.answers({ status: 400 });
  await ended(await start());
  model.fallback = () => [pause()];
  await api('POST', `/api/runs/${await start()}/cancel`);
  await ended(await start({ timeoutMs: 1 }));
  await api('POST', '/api/tools/workflow/invoke', { args: { pipeline: 'head --n 1' } });
  return (await api('GET', '/api/events/since?cursor=0')).events.map(({ type }) => type);
}

async function listMetrics(deployment) {
  const text = await (await deployment.request('GET', '/metrics')).text();
  const names = [...text.matchAll(/^# TYPE (countersign_\w+)/gm)].map(([, name]) => name);
  return [...names, ...[...text.matchAll(/^(countersign_\w+){(\w+)=/gm)].map(([, name, label]) => `${name}{${label}}`)];
}
