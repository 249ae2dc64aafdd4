import type { Command } from 'commander';
import { isChat } from '../config/channels.ts';
import type { Config } from '../config/config.ts';
import { personOfUser } from '../contracts/people.ts';
import { loadRoster } from '../core/people/load-roster.ts';
import { defaultApprovers } from '../core/people/resolve-role.ts';
import { signInLink } from '../core/people/sign-ins.ts';
import { makeAdmin } from '../core/people/users.ts';
import { NO_MODEL } from '../core/sessions/choice.ts';
import { waitAtMost } from '../lib/abort.ts';
import { messageOf, UserError } from '../lib/errors.ts';
import { letYoungHeapGrow } from '../lib/heap.ts';
import { createLog } from '../lib/log.ts';
import { VERSION } from '../lib/package.ts';
import { type Installation, openInstallation } from '../server/installation.ts';
import type { Server } from '../server/server.ts';
import { withInstallation } from './installation.ts';
import type { ReadConfig } from './read-config.ts';

/** The calls' grace, the last deliveries, and a little for a database that may not answer. */
const MAX_SHUTDOWN_MS = 15_000;

export function addStartCommands(program: Command, readConfig: ReadConfig): void {
  program
    .command('start')
    .description('run the bot')
    .action(() => start(readConfig));

  program
    .command('login')
    .description('print a one-time link that signs you in to the console and the local chat, as an admin')
    .action(() =>
      withInstallation(readConfig(), async ({ config, store, audit }) => {
        const person = findOperator(config.current) ?? personOfUser('owner');
        const link = await store.transaction(async (tx) => {
          if (!(await loadRoster(tx.db, config.current)).isAdmin(person)) await makeAdmin(tx, audit, person);
          return signInLink(tx.db, config.current.http, person);
        });
        console.log(link);
      }),
    );
}

function findOperator({ accounts }: Config): string | undefined {
  const account = accounts.find(({ definition }) => definition.operator);
  return account && `${account.platform}:${account.definition.operator}`;
}

async function start(readConfig: ReadConfig): Promise<void> {
  const loaded = readConfig();
  const { config } = loaded;
  if (!config.accounts.some(isChat))
    throw new UserError('Every channel is switched off. Set enabled: true on one under channels.');
  const installation = await openInstallation(loaded);
  const log = createLog(config.logLevel, installation.masker);
  // Platform SDKs leave some promises unwatched while they reconnect.
  process.on('unhandledRejection', (error) => log.error({ err: error }, 'Unhandled rejection'));
  const { startServer } = await import('../server/server.ts');
  const server = await startServer(installation, log, readConfig);

  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.once(signal, async () => {
      const closing = server.close().then(() => installation.store.close());
      const problem = await waitAtMost(
        MAX_SHUTDOWN_MS,
        closing.then(() => '', messageOf),
      );
      if (problem === '') process.exit(0);
      log.error({ problem: problem ?? 'it took too long' }, 'The shutdown was cut short. The next start recovers');
      process.exit(1);
    });
  }
  letYoungHeapGrow();
  console.log((await greeting(installation, server)).join('\n'));
}

export async function greeting(
  { config, store }: Installation,
  { connections, engine: { models }, port }: Server,
): Promise<string[]> {
  const [agent] = config.current.agents;
  const model = agent.model ?? models.fallback?.model;
  const roster = await loadRoster(store.db, config.current);
  const approvers = defaultApprovers(config.current, roster);
  const operator = findOperator(config.current);
  const lines = [...connections, model ? `Model: ${model}` : `${NO_MODEL} Until then, /tool works without one.`];
  if (agent.localTools.length === 0 && agent.toolbelt.length === 0)
    lines.push(`Agent ${agent.name} has no tools. Grant some with localTools in countersign.yaml.`);
  if (approvers.length === 0) {
    lines.push(
      'There is no approver yet, so nothing can be approved. DM the bot for a pairing code, or list admins in the config.',
    );
  }
  if (operator) {
    lines.push(
      `Open the local chat (the link works once): ${await signInLink(store.db, { ...config.current.http, port }, operator)}`,
    );
  } else lines.push('To open the console, run "npx countersign login".');
  return [...lines, `Countersign ${VERSION} is ready on ${config.current.http.host}:${port}.`];
}
