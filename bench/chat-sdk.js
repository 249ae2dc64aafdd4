// The peer: Vercel's Chat SDK with its memory state and the AI SDK, wired as its streaming guide shows.
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { createSlackAdapter } from '@chat-adapter/slack';
import { createMemoryState } from '@chat-adapter/state-memory';
import { streamText } from 'ai';
import { Chat, ConsoleLogger } from 'chat';

const logger = new ConsoleLogger('error');
const { SLACK_BOT_TOKEN: botToken, SLACK_APP_TOKEN: appToken, SLACK_API_URL: apiUrl, MODEL_URL } = process.env;
const model = createOpenAICompatible({ name: 'local', baseURL: MODEL_URL })('base');
const slack = createSlackAdapter({ mode: 'socket', botToken, appToken, apiUrl, logger });
const chat = new Chat({ userName: 'countersign', adapters: { slack }, state: createMemoryState(), logger });

chat.onNewMention(async (thread, { text }) => {
  await thread.post(streamText({ model, prompt: text }).fullStream);
});

await chat.initialize();
console.log('Chat SDK is ready.');
