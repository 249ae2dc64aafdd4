import { type Command, Option } from 'commander';
import { formatUtc } from '../contracts/channel/card.ts';
import { COMMAND_LINE, ROLES } from '../contracts/people.ts';
import { Agents } from '../core/agents/agents.ts';
import { Approvals } from '../core/approvals/approvals.ts';
import { Drafts } from '../core/delivery/drafts.ts';
import { Outbox } from '../core/delivery/outbox.ts';
import { listTokens, newTokenSchema } from '../core/people/tokens.ts';
import { Runs } from '../core/runs/runs.ts';
import { Flows } from '../features/workflows/flows.ts';
import { UserError } from '../lib/errors.ts';
import { alignColumns } from '../lib/text.ts';
import type { Installation } from '../server/installation.ts';
import { createToken, revokeToken, type TokenDependencies } from '../server/tokens.ts';
import { withInstallation } from './installation.ts';
import { warn } from './printable.ts';
import type { ReadConfig } from './read-config.ts';

/** These only store. The server then kills what was stopped, and takes the cards down. */
function dependenciesOf(installation: Installation): TokenDependencies {
  const wakeNobody = () => {};
  const runs = new Runs(installation.events, wakeNobody);
  const parts = { ...installation, runs, outbox: new Outbox(), drafts: new Drafts(wakeNobody) };
  const approvals = new Approvals({ ...parts, accounts: new Map() });
  return { ...parts, approvals, flows: new Flows({ ...parts, approvals }) };
}

export function addTokenCommands(program: Command, readConfig: ReadConfig): void {
  const token = program.command('token').alias('tokens').description('manage the tokens of the HTTP API');

  token
    .command('create')
    .description('print a new token. It is shown only this once')
    .argument('<name>')
    .addOption(new Option('--role <role>').choices(ROLES).default('agent'))
    .option('--agent <name>', 'the one agent that it works as (for the role agent, by default the first)')
    .option('--person <person>', 'whom it stands for, such as slack:U012AB3CD (default: api:NAME)')
    .action((name: string, options: object) =>
      withInstallation(readConfig(), async (installation) => {
        const { data, error } = newTokenSchema.safeParse({ name, ...options });
        if (!data)
          throw new UserError(error.issues.map(({ path, message }) => `The ${path.join('.')} ${message}.`).join('\n'));
        const deps = { ...dependenciesOf(installation), agents: new Agents(installation.config) };
        warn(deps.agents.files.problems.values());
        console.log(
          await installation.store.transaction((tx) => createToken(tx, deps, data, { person: COMMAND_LINE })),
        );
      }),
    );

  token
    .command('list')
    .description('show their names, roles, creators and last uses')
    .action(() =>
      withInstallation(readConfig(), async ({ store, config }) => {
        const rows = (await listTokens(store.db, config.current)).map((token) => [
          token.name,
          token.effectiveRole === token.role ? token.role : `${token.effectiveRole ?? 'none'} (was ${token.role})`,
          token.agent ?? '',
          token.person ?? '',
          token.source,
          token.createdBy ?? 'no known creator',
          token.lastUsedAt ? formatUtc(Date.parse(token.lastUsedAt)) : 'no use recorded',
        ]);
        console.log(
          rows.length > 0
            ? alignColumns([['name', 'role', 'agent', 'person', 'from', 'made by', 'last used'], ...rows])
            : 'There are no tokens. Make one with "npx countersign token create NAME".',
        );
      }),
    );

  token
    .command('revoke')
    .description('end a token at once, with its runs, cards and the tokens made with it')
    .argument('<name>')
    .action((name: string) =>
      withInstallation(readConfig(), async (installation) => {
        const deps = dependenciesOf(installation);
        const others = await installation.store.transaction((tx) => revokeToken(tx, deps, name, COMMAND_LINE));
        console.log(others.length > 0 ? `Revoked, with the tokens that it made: ${others.join(', ')}.` : 'Revoked.');
      }),
    );
}
