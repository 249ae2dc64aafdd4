// Each provider's wire format: what it streams for a turn, and what it refuses in a request.
// `signed(signature)` returns the turn that was given that signature, and refuses any other.
import { demand } from './provider.js';

const bearer = ({ authorization }) => authorization?.replace('Bearer ', '');
const argumentsOf = ({ command }) => JSON.stringify({ command });
const halves = (text) => [text.slice(0, 7), text.slice(7)];
const ofType = (type, items = []) => items.filter((item) => item.type === type);

function demandPairs(calls, results) {
  demand(calls.join() === results.join(), 'tool calls and results do not pair up');
}

export const anthropic = {
  base: '/v1',
  path: () => '/messages',
  keyOf: (headers) => headers['x-api-key'],
  stream(turn) {
    const blocks = [
      [
        { type: 'thinking', thinking: '' },
        ...halves(turn.thought).map((thinking) => ({ type: 'thinking_delta', thinking })),
        { type: 'signature_delta', signature: turn.signature },
      ],
      [{ type: 'redacted_thinking', data: `redacted${turn.signature}` }],
      turn.command
        ? [
            { type: 'tool_use', id: `toolu_${turn.number}`, name: 'bash', input: {} },
            ...halves(argumentsOf(turn)).map((partial_json) => ({ type: 'input_json_delta', partial_json })),
          ]
        : [
            { type: 'text', text: '' },
            { type: 'text_delta', text: turn.text },
          ],
    ];
    const { usage = { input_tokens: 1, output_tokens: 1 } } = turn;
    return [
      { type: 'message_start', message: { id: `msg_${turn.number}`, role: 'assistant', model: turn.model, usage } },
      ...blocks.flatMap(([content_block, ...deltas], index) => [
        { type: 'content_block_start', index, content_block },
        ...deltas.map((delta) => ({ type: 'content_block_delta', index, delta })),
        { type: 'content_block_stop', index },
      ]),
      { type: 'message_delta', delta: { stop_reason: turn.command ? 'tool_use' : 'end_turn' }, usage },
      { type: 'message_stop' },
    ];
  },
  check({ messages }, signed) {
    const ids = messages.flatMap(({ content }) => ofType('tool_use', content)).map(({ id }) => id);
    demand(new Set(ids).size === ids.length, 'tool_use ids must be unique');
    demand(messages.at(-1).role === 'user', 'there is nothing to answer');
    for (const [index, { content }] of messages.entries()) {
      demand(content.length > 0 && ofType('text', content).every(({ text }) => text.trim()), 'content is empty');
      const calls = ofType('tool_use', content).map(({ id }) => id);
      const results = ofType('tool_result', messages[index + 1]?.content).map(({ tool_use_id }) => tool_use_id);
      demandPairs(calls, results);
      if (calls.length === 0 && content[0].type !== 'thinking') continue;
      const turn = signed(content[0].signature);
      demand(content[0].thinking === turn.thought, 'thinking was modified');
      demand(content[1].data === `redacted${turn.signature}`, 'redacted thinking was modified');
    }
  },
};

export const openai = {
  base: '/v1',
  path: () => '/responses',
  keyOf: bearer,
  stream(turn, { include }) {
    const item = (output_index, fields, final, ...deltas) => [
      { type: 'response.output_item.added', output_index, item: fields },
      ...deltas.map((delta) => ({ ...delta, item_id: fields.id, output_index })),
      { type: 'response.output_item.done', output_index, item: { ...fields, ...final, status: 'completed' } },
    ];
    const { number } = turn;
    const encrypted_content = include?.includes('reasoning.encrypted_content') ? turn.signature : null;
    const call = { type: 'function_call', id: `fc_${number}`, call_id: `call_${number}`, name: 'bash', arguments: '' };
    const text = { type: 'response.output_text.delta', delta: turn.text };
    return [
      { type: 'response.created', response: { id: `resp_${number}`, created_at: 1, model: turn.model } },
      ...item(0, { type: 'reasoning', id: `rs_${number}` }, { encrypted_content }),
      ...(turn.command
        ? item(1, call, { arguments: argumentsOf(turn) })
        : item(1, { type: 'message', id: `msg_${number}` }, {}, text)),
      { type: 'response.completed', response: { usage: { input_tokens: 1, output_tokens: 1 } } },
    ];
  },
  check({ input, store }, signed) {
    demand(store === false && ofType('item_reference', input).length === 0, 'this organisation stores nothing');
    const ids = (type) => ofType(type, input).map(({ call_id }) => call_id);
    demandPairs(ids('function_call'), ids('function_call_output'));
    for (const [index, item] of input.entries()) {
      if (item.type === 'reasoning') signed(item.encrypted_content);
      if (item.type === 'function_call') signed(input[index - 1].encrypted_content);
    }
  },
};

export const google = {
  base: '/v1beta',
  path: (model) => `/models/${model}:streamGenerateContent?alt=sse`,
  keyOf: (headers) => headers['x-goog-api-key'],
  stream({ thought, command, text, signature: thoughtSignature, finishReason = 'STOP' }) {
    const chunk = (part, rest) => ({ candidates: [{ content: { role: 'model', parts: [part] }, ...rest }] });
    return [
      chunk({ text: thought, thought: true }),
      chunk(command ? { functionCall: { name: 'bash', args: { command } }, thoughtSignature } : { text }),
      chunk({ text: '', ...(!command && { thoughtSignature }) }, { finishReason }),
    ];
  },
  check({ contents }, signed) {
    const names = (kind, content) => content?.parts.flatMap((part) => part[kind]?.name ?? []) ?? [];
    for (const [index, content] of contents.entries()) {
      demand(content.parts.length > 0, 'parts must not be empty');
      demandPairs(names('functionCall', content), names('functionResponse', contents[index + 1]));
      for (const part of content.parts) if (part.functionCall || part.thoughtSignature) signed(part.thoughtSignature);
    }
  },
};

/** Chat Completions. Servers differ in where they put reasoning, and in what they want back. */
function chat({ thinking, callFields = () => ({}), checkMessage }) {
  return {
    base: '/v1',
    path: () => '/chat/completions',
    keyOf: bearer,
    stream(turn) {
      const chunk = (delta, finish_reason = null) => ({ choices: [{ index: 0, delta, finish_reason }] });
      // Some servers number the calls of each answer afresh, with characters that others refuse.
      const call = { index: 0, id: 'functions.bash:0', type: 'function', ...callFields(turn) };
      const tool_calls = [{ ...call, function: { name: 'bash', arguments: argumentsOf(turn) } }];
      return [
        ...thinking(turn).map((delta) => chunk(delta)),
        chunk(turn.command ? { tool_calls } : { content: turn.text }),
        chunk({}, turn.command ? 'tool_calls' : 'stop'),
      ];
    },
    check({ messages, store }, signed) {
      demand(store === undefined, 'there is no field "store"');
      for (const [index, message] of messages.entries()) {
        demand(message.content || message.tool_calls, 'a message is empty');
        if (!message.tool_calls) continue;
        demandPairs([message.tool_calls[0].id], [messages[index + 1]?.tool_call_id]);
        checkMessage(message, signed);
      }
    },
  };
}

const detail = (fields) => ({ reasoning_details: [{ format: 'anthropic-claude-v1', index: 0, ...fields }] });

export const openrouter = chat({
  thinking: ({ thought, signature }) => [
    ...halves(thought).map((text) => detail({ type: 'reasoning.text', text })),
    detail({ type: 'reasoning.text', signature }),
    detail({ type: 'reasoning.encrypted', data: `redacted${signature}`, index: 1 }),
  ],
  checkMessage({ reasoning_details: [text, encrypted] = [] }, signed) {
    const turn = signed(text?.signature);
    demand(text.text === turn.thought && encrypted?.data === `redacted${turn.signature}`, 'reasoning was modified');
  },
});

// These two sign nothing, so the reasoning itself stands in for a signature.
const plainReasoning = (field) =>
  chat({
    thinking: ({ signature }) => halves(signature).map((text) => ({ [field]: text })),
    checkMessage: (message, signed) => signed(message.reasoning_content),
  });

export const compatible = plainReasoning('reasoning_content');

export const ollama = plainReasoning('reasoning');

/** Gemini behind an OpenAI-compatible endpoint. */
export const compatibleGemini = chat({
  thinking: () => [],
  callFields: ({ signature }) => ({ extra_content: { google: { thought_signature: signature } } }),
  checkMessage: ({ tool_calls }, signed) => signed(tool_calls[0].extra_content?.google.thought_signature),
});
