import { CHANNELS, LoopbackDiscord, USERS } from '../platforms/discord.js';
import { ALICE, LoopbackTelegram, TOKEN } from '../platforms/telegram.js';
import { World } from './world.js';

/** A world that is on Discord and Telegram too, with Alice as an admin on all three. */
export async function worldOnAllPlatforms(settings = {}) {
  const world = await World.create();
  const [discord, telegram] = await Promise.all([LoopbackDiscord.start(), LoopbackTelegram.start()]);
  world.onClose(() => discord.close());
  world.onClose(() => telegram.close());
  const reactions = { enabled: false };
  world.configure({
    admins: ['slack:UALICE', `discord:${USERS.alice.id}`, `telegram:${ALICE.id}`],
    channels: {
      discord: { ...discord.settings, reactions, channels: { [CHANNELS.general]: {} } },
      telegram: { botToken: TOKEN, apiUrl: telegram.url, reactions },
    },
    ...settings,
  });
  await world.boot();
  return { world, slack: world.slack, discord, telegram };
}

/** What /health says of one account. */
export async function healthOf(world, account) {
  const { channels } = await (await fetch(`${world.origin}/health`)).json();
  return channels.find(({ id }) => id === account);
}
