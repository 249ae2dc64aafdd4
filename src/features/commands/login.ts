import type { Config } from '../../config/config.ts';
import { deleteChatLinksOf, LIFETIMES_MS, signInLink } from '../../core/people/sign-ins.ts';
import type { Current } from '../../lib/current.ts';
import { formatDuration } from '../../lib/duration.ts';
import { UserError } from '../../lib/errors.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Command } from './command.ts';

export const loginCommand: Command<{ config: Current<Config>; audit: Audit }> = {
  name: 'login',
  summary: 'a one-time link to the console (in a DM)',
  async run({ tx, config, audit, origin, person }) {
    if (origin.conversation.kind !== 'direct')
      throw new UserError('Ask me in a DM. Whoever opens the link is signed in as you.');
    // Only the newest works, so that one which was left lying can be ended.
    await deleteChatLinksOf(tx.db, person);
    const link = await signInLink(tx.db, config.current.http, person, 'chat link');
    await audit.record(tx, 'auth.link_sent', person, { account: origin.account });
    const reach = config.current.http.publicUrl
      ? ''
      : " It opens only on the server's own computer until an admin sets `http.publicUrl`.";
    return `${link}\n\nThis link signs you in to the console. It works once, within ${formatDuration(LIFETIMES_MS['chat link'])}. Don't pass it on.${reach}`;
  },
};
