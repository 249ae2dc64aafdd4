// Each provider's wire format: what it streams for a turn, and what it refuses in a request.
// `signed(signature)` returns the turn that was given that signature, and refuses any other.
import {
  checkAnthropicSchema,
  checkGeminiSchema,
  checkMistralOrder,
  checkOpenAiSchema,
  demand,
  sizeOfPicture,
} from './provider-rules.js';

const bearer = ({ authorization }) => authorization?.replace('Bearer ', '');
const argumentsOf = ({ call, stop }) => JSON.stringify(call[1]).slice(0, stop === 'length' ? -4 : undefined);
const openAiError = (message) => ({ error: { message, type: 'invalid_request_error', param: null, code: null } });
const halves = (text) => [text.slice(0, 7), text.slice(7)];
const ofType = (type, items = []) => items.filter((item) => item.type === type);

function demandPairs(calls, results) {
  demand(calls.join() === results.join(), 'tool calls and results do not pair up');
}

const bindsThinking = (model) => /claude-[a-z]+-5[.-][1-9]/.test(model);

/** All that comes before a message, less the cache's marks and the thinking itself. */
const prefixOf = ({ system, tools, messages }, length) =>
  JSON.stringify([system, tools, messages.slice(0, length)], (key, value) => {
    if (key === 'cache_control') return undefined;
    return key === 'content' && Array.isArray(value) ? value.filter(({ type }) => !/thinking/.test(type)) : value;
  });

const BOUND = 'Invalid `signature` in `thinking` block. The block is bound to a different conversation.';

function checkClaudeThinking({ model, thinking = {}, output_config, max_tokens }, headers) {
  const hasBeta = headers['anthropic-beta']?.includes('thinking-binding-controls');
  demand(!thinking.block_binding || hasBeta, 'thinking.block_binding: Extra inputs are not permitted');
  const isOld = /claude-[a-z]+-4-[0-5]/.test(model);
  demand(
    !isOld || (thinking.type !== 'adaptive' && !output_config),
    'adaptive thinking is not supported on this model',
  );
  demand(!bindsThinking(model) || !['enabled', 'disabled'].includes(thinking.type), 'thinking.type is not supported');
  demand(!(thinking.budget_tokens >= max_tokens), '`max_tokens` must be greater than `thinking.budget_tokens`');
}

function checkClaudePicture({ source: { data, media_type } }) {
  demand(data.length <= 5 * 2 ** 20, 'image.source.base64: image exceeds 5 MB maximum');
  if (!/png|jpeg/.test(media_type)) return;
  const size = sizeOfPicture(data);
  demand(size, 'Could not process image');
  demand(Math.max(...size) <= 8000, 'At least one of the image dimensions exceed max allowed size: 8000 pixels');
}

export const anthropic = {
  error: (message) => ({ type: 'error', error: { type: 'invalid_request_error', message } }),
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
      turn.call
        ? [
            { type: 'tool_use', id: `toolu_${turn.number}`, name: turn.call[0], input: {} },
            ...halves(argumentsOf(turn)).map((partial_json) => ({ type: 'input_json_delta', partial_json })),
          ]
        : [
            { type: 'text', text: '' },
            { type: 'text_delta', text: turn.text },
          ],
    ];
    const stop_reason =
      { length: 'max_tokens', refusal: 'refusal' }[turn.stop] ?? (turn.call ? 'tool_use' : 'end_turn');
    const { usage = { input_tokens: 1, output_tokens: 1 } } = turn;
    return [
      { type: 'message_start', message: { id: `msg_${turn.number}`, role: 'assistant', model: turn.model, usage } },
      ...blocks.flatMap(([content_block, ...deltas], index) => [
        { type: 'content_block_start', index, content_block },
        ...deltas.map((delta) => ({ type: 'content_block_delta', index, delta })),
        { type: 'content_block_stop', index },
      ]),
      { type: 'message_delta', delta: { stop_reason }, usage },
      { type: 'message_stop' },
    ];
  },
  check(body, signed, headers) {
    const { model, messages, tools = [], thinking } = body;
    tools.forEach(checkAnthropicSchema);
    checkClaudeThinking(body, headers);
    messages.flatMap(({ content }) => ofType('image', content)).forEach(checkClaudePicture);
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
      if (bindsThinking(model) && thinking?.block_binding?.prefix_mismatch_behavior !== 'drop_block')
        demand(prefixOf(body, index) === prefixOf(turn.request), `messages.${index}.content.0: ${BOUND}`);
    }
  },
};

/** A tool that does not say `strict: false` is strict, and the model then has to give every argument. */
function asStrictAsAsked([name, args], tools = []) {
  const { strict = true, parameters } = tools.find((tool) => tool.name === name) ?? { strict: false };
  const fillers = Object.entries(strict ? parameters.properties : {}).map(([key, { type }]) => [
    key,
    { boolean: false, integer: 0, number: 0, array: [] }[type] ?? '',
  ]);
  return [name, { ...Object.fromEntries(fillers), ...args }];
}

export const openai = {
  error: openAiError,
  base: '/v1',
  path: () => '/responses',
  keyOf: bearer,
  stream(turn, { include, tools }) {
    const item = (output_index, fields, final, ...deltas) => [
      { type: 'response.output_item.added', output_index, item: fields },
      ...deltas.map((delta) => ({ ...delta, item_id: fields.id, output_index })),
      { type: 'response.output_item.done', output_index, item: { ...fields, ...final, status: 'completed' } },
    ];
    const { number } = turn;
    const encrypted_content = include?.includes('reasoning.encrypted_content') ? turn.signature : null;
    const call = {
      type: 'function_call',
      id: `fc_${number}`,
      call_id: `call_${number}`,
      name: turn.call?.[0],
      arguments: '',
    };
    const reason = { length: 'max_output_tokens', refusal: 'content_filter' }[turn.stop];
    const response = { usage: { input_tokens: 1, output_tokens: 1 }, incomplete_details: reason && { reason } };
    const text = { type: 'response.output_text.delta', delta: turn.text };
    return [
      { type: 'response.created', response: { id: `resp_${number}`, created_at: 1, model: turn.model } },
      ...item(0, { type: 'reasoning', id: `rs_${number}` }, { encrypted_content }),
      ...(turn.call
        ? item(1, call, { arguments: argumentsOf({ ...turn, call: asStrictAsAsked(turn.call, tools) }) })
        : item(1, { type: 'message', id: `msg_${number}` }, {}, text)),
      { type: reason ? 'response.incomplete' : 'response.completed', response },
    ];
  },
  check({ input, store, tools = [] }, signed) {
    tools.forEach(checkOpenAiSchema);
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
  error: (message, code) => ({ error: { code, message, status: code === 400 ? 'INVALID_ARGUMENT' : 'INTERNAL' } }),
  base: '/v1beta',
  path: (model) => `/models/${model}:streamGenerateContent?alt=sse`,
  keyOf: (headers) => headers['x-goog-api-key'],
  stream({ thought, call, text, signature: thoughtSignature, stop, ...turn }) {
    const finishReason = turn.finishReason ?? { length: 'MAX_TOKENS', refusal: 'SAFETY' }[stop] ?? 'STOP';
    const chunk = (part, rest) => ({ candidates: [{ content: { role: 'model', parts: [part] }, ...rest }] });
    return [
      chunk({ text: thought, thought: true }),
      chunk(call ? { functionCall: { name: call[0], args: call[1] }, thoughtSignature } : { text }),
      chunk({ text: '', ...(!call && { thoughtSignature }) }, { finishReason }),
    ];
  },
  check({ contents, tools }, signed) {
    tools?.[0].functionDeclarations.forEach(checkGeminiSchema);
    const names = (kind, content) => content?.parts.flatMap((part) => part[kind]?.name ?? []) ?? [];
    for (const [index, content] of contents.entries()) {
      demand(content.parts.length > 0, 'parts must not be empty');
      demandPairs(names('functionCall', content), names('functionResponse', contents[index + 1]));
      for (const part of content.parts) if (part.functionCall || part.thoughtSignature) signed(part.thoughtSignature);
    }
  },
};

/** Chat Completions. Servers differ in where they put reasoning, and in what they want back. */
function chat({ thinking, callFields = () => ({}), checkMessage = () => {}, checkRequest = () => {}, ...rest }) {
  return {
    error: openAiError,
    ...rest,
    base: '/v1',
    path: () => '/chat/completions',
    keyOf: bearer,
    stream(turn) {
      const chunk = (delta, finish_reason = null) => ({ choices: [{ index: 0, delta, finish_reason }] });
      // Some servers number the calls of each answer afresh, with characters that others refuse.
      const call = { index: 0, id: 'functions.bash:0', type: 'function', ...callFields(turn) };
      const start = { ...call, function: { name: turn.call?.[0], arguments: '' } };
      const rest = turn.call
        ? halves(argumentsOf(turn)).map((text) => ({ index: 0, function: { arguments: text } }))
        : [];
      const early = { length: 'length', refusal: 'content_filter' }[turn.stop];
      return [
        ...thinking(turn).map((delta) => chunk(delta)),
        ...(turn.call
          ? [start, ...rest].map((piece) => chunk({ tool_calls: [piece] }))
          : [chunk({ content: turn.text })]),
        chunk({}, early ?? (turn.call ? 'tool_calls' : 'stop')),
      ];
    },
    check(body, signed) {
      const { messages, store, tools = [] } = body;
      checkRequest(body);
      for (const tool of tools) checkOpenAiSchema(tool.function);
      demand(store === undefined, 'there is no field "store"');
      for (const [index, message] of messages.entries()) {
        demand(message.content || message.tool_calls, 'a message is empty');
        if (!message.tool_calls) continue;
        demandPairs([message.tool_calls[0].id], [messages[index + 1]?.tool_call_id]);
        checkMessage(message, signed, body);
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
  error: (message, code) => ({
    error: { message: 'Provider returned error', code, metadata: { raw: JSON.stringify(anthropic.error(message)) } },
  }),
  checkMessage(message, signed, body) {
    const [text, encrypted] = message.reasoning_details ?? [];
    if (bindsThinking(body.model) && !text) return;
    const turn = signed(text?.signature);
    if (bindsThinking(body.model))
      demand(prefixOf(body, body.messages.indexOf(message)) === prefixOf(turn.request), BOUND);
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

export const ollama = { ...plainReasoning('reasoning'), isOllama: true };

const refusingReasoning = (words) => ({
  thinking: ({ thought }) => [{ reasoning: thought }],
  checkRequest({ messages }) {
    for (const [index, message] of messages.entries()) demand(!('reasoning_content' in message), words(index));
  },
});

export const groq = chat(refusingReasoning((at) => `'messages.${at}' : property 'reasoning_content' is unsupported`));

export const cerebras = chat({
  ...refusingReasoning((at) => `property 'messages.${at}.assistant.reasoning_content' is unsupported`),
  error: (message) => openAiError(message).error,
});

export const mistral = chat({
  thinking: () => [],
  error: (message) => ({ object: 'error', ...openAiError(message).error }),
  checkRequest: ({ messages }) => checkMistralOrder(messages),
});

export const xai = chat({
  thinking: ({ thought }) => [{ reasoning_content: thought }],
  error: (error) => ({ code: 'Client specified an invalid argument', error }),
});

/** Gemini behind an OpenAI-compatible endpoint. */
export const compatibleGemini = chat({
  thinking: () => [],
  callFields: ({ signature }) => ({ extra_content: { google: { thought_signature: signature } } }),
  checkMessage: ({ tool_calls }, signed) => signed(tool_calls[0].extra_content?.google.thought_signature),
});
