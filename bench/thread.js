// What a turn costs the bot's own process early and late in one long thread, with memory and compaction at work.
import { isDoneReaction, nextCall, withBot } from './bot.js';
import { judge, report } from './figures.js';

const WARM_UP = 400;
const EARLY = [25, 75];
// A hundred turns, so that they include a compaction.
const LATE = [950, 1050];

export const benchThread = (cwd) =>
  withBot(cwd, { agent: { memoryEnabled: true } }, async ({ bot, slack, model }) => {
    model.fallback = () => ['A plain answer of some length. '.repeat(8)];
    async function turn(say) {
      const done = nextCall(slack, isDoneReaction);
      const sent = await say();
      await done;
      model.requests.length = 0;
      return sent;
    }

    // Otherwise the early turns would pay for the compiler, and flatter the late ones.
    for (let n = 0; n < WARM_UP; n++) await turn(() => slack.mention('hello'));
    const { ts: thread } = await turn(() => slack.mention('hello'));
    const cpuAfter = {};
    for (let n = 2; n <= LATE[1]; n++) {
      await turn(() => slack.say(`Question ${n}: how is the deployment of the payments service going?`, { thread }));
      if ([...EARLY, ...LATE].includes(n)) cpuAfter[n] = await bot.cpuMs();
    }
    const [early, late] = [EARLY, LATE].map(([from, to]) => (cpuAfter[to] - cpuAfter[from]) / (to - from));
    report(`CPU for a turn: ${early.toFixed(1)} ms around turn 50, ${late.toFixed(1)} ms around turn 1,000`);
    judge('CPU of turn 1,000', late / early, 'times that of turn 50', 2);
  });
