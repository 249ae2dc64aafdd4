import { pause } from '../test/platforms/model.js';
import { nextCall, withBot } from './bot.js';
import { judge } from './figures.js';

const RESTARTS = 5;

export const benchRecovery = (cwd) =>
  withBot(cwd, {}, async (stage) => {
    const { slack, model } = stage;
    const recoveries = [];
    for (let restart = 0; restart < RESTARTS; restart++) {
      model.answers(['Half', pause()], 'Whole.');
      slack.mention('hello');
      await nextCall(slack, 'chat.startStream');
      await stage.bot.kill();
      const [completed, start] = [nextCall(slack, 'chat.update'), performance.now()];
      await stage.start();
      recoveries.push((await completed).at - start);
    }
    judge(`restart after kill -9 to the completed answer, worst of ${RESTARTS}`, Math.max(...recoveries), 'ms', 2000);
  });
