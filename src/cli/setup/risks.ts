/** Settings that work, and that a security lead would want to have chosen on purpose. */
import { statSync } from 'node:fs';
import type { AgentConfig } from '../../config/agent.ts';
import { isChat } from '../../config/channels.ts';
import { defaultApprovers } from '../../core/people/resolve-role.ts';
import { bashTool } from '../../features/tools/shell/bash.ts';
import { findRefusal, lowestLevel } from '../../gate/access.ts';
import type { Roster } from '../../gate/roster.ts';
import { buildScopes } from '../../gate/scopes.ts';
import type { Engine } from '../../server/engine.ts';
import { type Finding, warning } from './finding.ts';

const MIN_TOKEN = 24;

export function* risks(
  { config, agents, policy }: Engine,
  roster: Roster,
  unsandboxed: AgentConfig[],
): Iterable<Finding> {
  const risk = (text: string, fix: string) => warning('risk', text, fix);
  if (roster.members(defaultApprovers(config.current, roster)).length === 0)
    yield warning(
      'approvals',
      'There is no approver, so nothing can be approved.',
      'DM the bot, and run "npx countersign pairing approve CODE --admin". Or list admins in the config.',
    );

  // The local page is left out, since everyone there has signed in.
  for (const account of config.current.accounts.filter((one) => isChat(one) && !one.definition.operator)) {
    const at = account.path.join('.');
    for (const isDirect of [true, false]) {
      if ((isDirect ? account.dmPolicy : account.groupPolicy) !== 'open') continue;
      const stranger = { account, channel: { id: 'any', isDirect }, person: `${account.platform}:stranger`, roster };
      for (const agent of agents.availableTo(stranger)) {
        const scopes = buildScopes(config.current, { ...stranger, agent });
        if (findRefusal(bashTool, scopes)) continue;
        const isUnasked = lowestLevel(bashTool, scopes).level === 'autonomous';
        if (isDirect)
          yield risk(
            `Anyone who can DM ${account.id} can have agent ${agent.name} run commands${isUnasked ? ', and nobody is asked' : ' once a card is allowed'}.`,
            `Set ${at}.dmPolicy to pairing or allowlist.`,
          );
        else if (isUnasked)
          yield risk(
            `In any channel of ${account.id}, anyone can have agent ${agent.name} run commands, and nobody is asked.`,
            `Set ${at}.groupPolicy to allowlist, or give the agent level write.`,
          );
      }
    }
  }
  for (const { name } of unsandboxed)
    yield risk(
      `The commands of agent ${name} run with no sandbox, so one that is allowed can read the config, the tokens and the database.`,
      'On Linux, install bubblewrap, and set its sandbox.mode to required.',
    );
  if (config.current.gate.shadow && policy.current.rules.all.length > 0)
    yield risk(
      'gate.shadow is on, so no rule is enforced.',
      'Remove it once "npx countersign policy replay" shows what you expect.',
    );

  const { host, publicUrl, tokens } = config.current.http;
  if (!/^(?:127\.|localhost$|::1$)/.test(host) && !publicUrl?.startsWith('https:'))
    yield risk(
      `The server listens on ${host} without TLS, so tokens and cookies cross the network readably.`,
      'Put it behind a proxy with TLS and set http.publicUrl, or set http.host to 127.0.0.1.',
    );
  for (const { name } of tokens.filter(({ token }) => token.length < MIN_TOKEN))
    yield risk(`Token ${name} is short enough to be guessed.`, 'Make one with: openssl rand -hex 32');
  for (const file of process.platform === 'win32' ? [] : [...config.current.envFiles, config.current.dataDir]) {
    const stat = statSync(file, { throwIfNoEntry: false });
    const isSecret = file === config.current.dataDir || stat?.isFile();
    if (stat && isSecret && stat.mode & 0o007)
      yield risk(`Every user of this machine can read ${file}.`, `chmod go-rwx ${file}`);
  }
}
