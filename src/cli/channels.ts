import type { Command } from 'commander';
import { z } from 'zod';
import { isChat } from '../config/channels.ts';
import type { Config } from '../config/config.ts';
import { probe as probeAccount } from '../core/accounts/probe.ts';
import { localAddress } from '../core/people/sign-ins.ts';
import { Masker } from '../lib/secrets/masker.ts';
import { revealInvisible } from '../lib/text.ts';
import type { ReadConfig } from './read-config.ts';

interface AccountStatus {
  id: string;
  ok: boolean;
  text: string;
}

const healthSchema = z.object({
  channels: z.array(z.object({ id: z.string(), status: z.string(), problem: z.string().optional() })),
});

export function addChannelCommands(program: Command, readConfig: ReadConfig): void {
  program
    .command('channels')
    .description('look at the connections to chat platforms')
    .command('status')
    .description('show what the running server says of each account')
    .option('--probe', 'ask each platform directly instead, which needs no running server')
    .action(async ({ probe }: { probe?: boolean }) => {
      const { config } = readConfig();
      const masker = new Masker(config.secrets);
      const findings = await (probe ? probeAll(config, masker) : fetchStatuses(config));
      for (const { id, ok, text } of findings)
        console.log(revealInvisible(masker.mask(`${ok ? 'ok  ' : 'FAIL'} ${id}: ${text}`)));
      if (findings.some(({ ok }) => !ok)) process.exitCode = 1;
    });
}

const probeAll = ({ accounts }: Config, masker: Masker): Promise<AccountStatus[]> =>
  Promise.all(
    accounts.filter(isChat).map(async (account) => {
      const { ok, text } = await probeAccount(account, masker);
      // The account's id names the platform already.
      const title = `${account.definition.setup?.title}: `;
      return { id: account.id, ok, text: text.startsWith(title) ? text.slice(title.length) : text };
    }),
  );

async function fetchStatuses({ http }: Config): Promise<AccountStatus[]> {
  try {
    const response = await fetch(`${localAddress(http)}/health`, { signal: AbortSignal.timeout(3000) });
    const { channels } = healthSchema.parse(await response.json());
    return channels.map(({ id, status, problem }) => ({
      id,
      ok: status === 'ok',
      text: problem ?? (status === 'ok' ? 'connected' : status),
    }));
  } catch {
    return [
      {
        id: 'server',
        ok: false,
        text: `Countersign does not answer at ${localAddress(http)}. Start it, or use --probe.`,
      },
    ];
  }
}
