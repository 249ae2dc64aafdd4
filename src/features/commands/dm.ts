import type { Agents } from '../../core/agents/agents.ts';
import { pickAgent } from '../../core/agents/agents.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import { loadPreference, setPreference } from '../../core/people/preferences.ts';
import { randomId } from '../../lib/ids.ts';
import { code } from '../../lib/text.ts';
import type { Command } from './command.ts';

export const dmCommand: Command<{ agents: Agents; outbox: Outbox }> = {
  name: 'dm',
  usage: '[NAME | off]',
  summary: 'talk to one agent in your DM, in a conversation of its own',
  async run({ tx, agents, outbox, requester, origin, person }, name) {
    if (!name) {
      const current = requester.channel.isDirect && (await loadPreference(tx.db, person, 'dm agent'));
      return `${current ? `You are talking to ${code(current)}. ` : ''}\`/dm NAME\` chooses who answers your DMs, and \`/dm off\` goes back.`;
    }
    if (name.toLowerCase() === 'off' && !agents.find(name)) {
      await setPreference(tx.db, person, 'dm agent', undefined);
      return 'Your DMs go to the usual agent again.';
    }
    const agent = pickAgent(agents.availableTo(requester), name);
    await setPreference(tx.db, person, 'dm agent', agent.name);
    const markdown = `Your DMs now go to ${code(agent.name)}, in a conversation of its own. \`/dm off\` goes back.`;
    if (requester.channel.isDirect) return markdown;
    await outbox.send(
      tx,
      { key: randomId(), account: origin.account, destination: { user: origin.sender.id } },
      { markdown },
    );
    return `${code(agent.name)} is waiting in your DM.`;
  },
};
