// The yardstick: the least that a Bolt app can do to stream a model's answer into a thread. It stores nothing.
import { App, LogLevel } from '@slack/bolt';

const { SLACK_BOT_TOKEN, SLACK_APP_TOKEN, SLACK_API_URL, MODEL_URL } = process.env;
const app = new App({
  token: SLACK_BOT_TOKEN,
  appToken: SLACK_APP_TOKEN,
  socketMode: true,
  logLevel: LogLevel.ERROR,
  clientOptions: { slackApiUrl: SLACK_API_URL },
});

app.event('app_mention', async ({ event: { channel, ts: thread_ts, text, user, team }, client }) => {
  const response = await fetch(`${MODEL_URL}/chat/completions`, {
    method: 'POST',
    body: JSON.stringify({ model: 'base', stream: true, messages: [{ role: 'user', content: text }] }),
  });
  let stream;
  let rest = '';
  for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
    for (const [, data] of chunk.matchAll(/^data: (\{.*)$/gm)) rest += JSON.parse(data).choices[0].delta.content ?? '';
    if (stream || !rest) continue;
    const recipient = { recipient_user_id: user, recipient_team_id: team };
    stream = await client.chat.startStream({ channel, thread_ts, markdown_text: rest, ...recipient });
    rest = '';
  }
  await client.chat.stopStream({ channel, ts: stream.ts, markdown_text: rest });
});

await app.start();
console.log('The relay is ready.');
