# Written by scripts/update-prices.js. To change a price, set models.prices in your own config.
# US dollars for a million tokens. The last rate that fits applies: "from" a day on, and "above" so many tokens in.
source: "@pydantic/genai-prices 0.1.13"
date: 2026-10-15
chat:
  anthropic/claude-fable-5: [{ input: 10, output: 50, cacheRead: 1, cacheWrite: 12.5 }]
  anthropic/claude-fable-5-1: [{ input: 10, output: 50, cacheRead: 0.25, cacheWrite: 12.5 }]
  anthropic/claude-haiku-4-5: [{ input: 1, output: 5, cacheRead: 0.1, cacheWrite: 1.25 }]
  anthropic/claude-haiku-5-5:
    [
      { input: 0.1, output: 0.5, cacheRead: 0.01, cacheWrite: 0.125 },
      { above: 100000, input: 0.5, output: 2.5, cacheRead: 0.05, cacheWrite: 0.625 },
    ]
  anthropic/claude-opus-4-5: [{ input: 5, output: 25, cacheRead: 0.5, cacheWrite: 6.25 }]
  anthropic/claude-opus-4-6: [{ input: 5, output: 25, cacheRead: 0.5, cacheWrite: 6.25 }]
  anthropic/claude-opus-4-7: [{ input: 5, output: 25, cacheRead: 0.5, cacheWrite: 6.25 }]
  anthropic/claude-opus-4-8: [{ input: 5, output: 25, cacheRead: 0.5, cacheWrite: 6.25 }]
  anthropic/claude-opus-5: [{ input: 5, output: 25, cacheRead: 0.5, cacheWrite: 6.25 }]
  anthropic/claude-opus-5-5: [{ input: 4, output: 20, cacheRead: 0.2, cacheWrite: 5 }]
  anthropic/claude-sonnet-4-5:
    [
      { input: 3, output: 15, cacheRead: 0.3, cacheWrite: 3.75 },
      { above: 200000, input: 6, output: 22.5, cacheRead: 0.6, cacheWrite: 7.5 },
    ]
  anthropic/claude-sonnet-4-6: [{ input: 3, output: 15, cacheRead: 0.3, cacheWrite: 3.75 }]
  anthropic/claude-sonnet-5: [{ input: 2, output: 10, cacheRead: 0.2, cacheWrite: 2.5 }]
  anthropic/claude-sonnet-5-5: [{ input: 2, output: 10, cacheRead: 0.1, cacheWrite: 2.5 }]
  openai/gpt-4.1: [{ input: 2, output: 8, cacheRead: 0.5 }]
  openai/gpt-4.1-mini: [{ input: 0.4, output: 1.6, cacheRead: 0.1 }]
  openai/gpt-4.1-nano: [{ input: 0.1, output: 0.4, cacheRead: 0.025 }]
  openai/gpt-4o: [{ input: 2.5, output: 10, cacheRead: 1.25 }]
  openai/gpt-4o-mini: [{ input: 0.15, output: 0.6, cacheRead: 0.075 }]
  openai/gpt-5.1: [{ input: 1.25, output: 10, cacheRead: 0.125 }]
  openai/gpt-5.2: [{ input: 1.75, output: 14, cacheRead: 0.175 }]
  openai/gpt-5.2-pro: [{ input: 21, output: 168 }]
  openai/gpt-5.3: [{ input: 1.75, output: 14, cacheRead: 0.175 }]
  openai/gpt-5.3-codex: [{ input: 1.75, output: 14, cacheRead: 0.175 }]
  openai/gpt-5.4:
    [{ input: 2.5, output: 15, cacheRead: 0.25 }, { above: 272000, input: 5, output: 22.5, cacheRead: 0.5 }]
  openai/gpt-5.4-mini: [{ input: 0.75, output: 4.5, cacheRead: 0.075 }]
  openai/gpt-5.4-nano: [{ input: 0.2, output: 1.25, cacheRead: 0.02 }]
  openai/gpt-5.4-pro: [{ input: 30, output: 180 }, { above: 272000, input: 60, output: 270 }]
  openai/gpt-5.5: [{ input: 5, output: 30, cacheRead: 0.5 }, { above: 272000, input: 10, output: 45, cacheRead: 1 }]
  openai/gpt-5.5-pro: [{ input: 30, output: 180 }, { above: 272000, input: 60, output: 270 }]
  openai/gpt-5.6-luna:
    [
      { input: 0.2, output: 1.2, cacheRead: 0.02, cacheWrite: 0.25 },
      { above: 272000, input: 0.4, output: 1.8, cacheRead: 0.04, cacheWrite: 0.5 },
    ]
  openai/gpt-5.6-sol:
    [
      { input: 4, output: 20, cacheRead: 0.4, cacheWrite: 5 },
      { above: 272000, input: 8, output: 30, cacheRead: 0.8, cacheWrite: 10 },
    ]
  openai/gpt-5.6-terra:
    [
      { input: 2, output: 12, cacheRead: 0.2, cacheWrite: 2.5 },
      { above: 272000, input: 4, output: 18, cacheRead: 0.4, cacheWrite: 5 },
    ]
  openai/gpt-6-astra:
    [
      { input: 10, output: 50, cacheRead: 1, cacheWrite: 12.5 },
      { above: 272000, input: 20, output: 75, cacheRead: 2, cacheWrite: 25 },
    ]
  openai/gpt-6-luna:
    [
      { input: 0.1, output: 0.5, cacheRead: 0.01, cacheWrite: 0.125 },
      { above: 272000, input: 0.2, output: 0.75, cacheRead: 0.02, cacheWrite: 0.25 },
    ]
  openai/gpt-6-sol:
    [
      { input: 2, output: 10, cacheRead: 0.2, cacheWrite: 2.5 },
      { above: 272000, input: 4, output: 15, cacheRead: 0.4, cacheWrite: 5 },
    ]
  openai/gpt-6.1-sol:
    [
      { input: 2, output: 10, cacheRead: 0.1, cacheWrite: 2.5 },
      { above: 272000, input: 4, output: 15, cacheRead: 0.2, cacheWrite: 5 },
    ]
  openai/o3: [{ input: 2, output: 8, cacheRead: 0.5 }]
  google/gemini-3.1-flash-lite: [{ input: 0.25, output: 1.5, cacheRead: 0.025 }]
  google/gemini-3.1-pro-preview:
    [{ input: 2, output: 12, cacheRead: 0.2 }, { above: 200000, input: 4, output: 18, cacheRead: 0.4 }]
  google/gemini-pro-latest:
    [{ input: 2, output: 12, cacheRead: 0.2 }, { above: 200000, input: 4, output: 18, cacheRead: 0.4 }]
  google/gemini-3.5-flash: [{ input: 1.5, output: 9, cacheRead: 0.15 }]
  google/gemini-3.5-flash-lite: [{ input: 0.3, output: 2.5, cacheRead: 0.03 }]
  google/gemini-flash-lite-latest: [{ input: 0.3, output: 2.5, cacheRead: 0.03 }]
  google/gemini-3.6-flash:
    [{ input: 0.75, output: 3.75, cacheRead: 0.075 }, { from: 2027-01-01, input: 1.5, output: 7.5, cacheRead: 0.15 }]
  google/gemini-3.7-flash:
    [{ input: 0.75, output: 3.75, cacheRead: 0.075 }, { from: 2027-01-01, input: 1.5, output: 7.5, cacheRead: 0.15 }]
  google/gemini-3.8-flash:
    [{ input: 0.75, output: 3.75, cacheRead: 0.075 }, { from: 2027-01-01, input: 1.5, output: 7.5, cacheRead: 0.15 }]
  google/gemini-flash-latest:
    [{ input: 0.75, output: 3.75, cacheRead: 0.075 }, { from: 2027-01-01, input: 1.5, output: 7.5, cacheRead: 0.15 }]
  google/gemini-4-argon:
    [{ input: 2, output: 10, cacheRead: 0.1 }, { from: 2026-12-01, input: 4, output: 20, cacheRead: 0.2 }]
  xai/grok-4.20:
    [{ input: 1.25, output: 2.5, cacheRead: 0.2 }, { above: 199999, input: 2.5, output: 5, cacheRead: 0.4 }]
  xai/grok-4.3: [{ input: 1.25, output: 2.5, cacheRead: 0.2 }, { above: 199999, input: 2.5, output: 5, cacheRead: 0.4 }]
  xai/grok-4.5: [{ input: 2, output: 6, cacheRead: 0.3 }, { above: 199999, input: 4, output: 12, cacheRead: 0.6 }]
  xai/grok-latest: [{ input: 2, output: 6, cacheRead: 0.3 }, { above: 199999, input: 4, output: 12, cacheRead: 0.6 }]
  xai/grok-4.6: [{ input: 2, output: 6, cacheRead: 0.5 }, { above: 199999, input: 4, output: 12, cacheRead: 1 }]
  xai/grok-4.7: [{ input: 2, output: 6, cacheRead: 0.5 }, { above: 199999, input: 4, output: 12, cacheRead: 1 }]
  openrouter/anthropic/claude-fable-5: [{ input: 10, output: 50, cacheRead: 1, cacheWrite: 12.5 }]
  openrouter/anthropic/claude-fable-5.1: [{ input: 10, output: 50, cacheRead: 0.25, cacheWrite: 12.5 }]
  openrouter/anthropic/claude-haiku-4.5: [{ input: 1, output: 5, cacheRead: 0.1, cacheWrite: 1.25 }]
  openrouter/anthropic/claude-haiku-5.5:
    [
      { input: 0.1, output: 0.5, cacheRead: 0.01, cacheWrite: 0.125 },
      { above: 100000, input: 0.5, output: 2.5, cacheRead: 0.05, cacheWrite: 0.625 },
    ]
  openrouter/anthropic/claude-opus-4.5: [{ input: 5, output: 25, cacheRead: 0.5, cacheWrite: 6.25 }]
  openrouter/anthropic/claude-opus-4.6: [{ input: 5, output: 25, cacheRead: 0.5, cacheWrite: 6.25 }]
  openrouter/anthropic/claude-opus-4.7: [{ input: 5, output: 25, cacheRead: 0.5, cacheWrite: 6.25 }]
  openrouter/anthropic/claude-opus-4.8: [{ input: 5, output: 25, cacheRead: 0.5, cacheWrite: 6.25 }]
  openrouter/anthropic/claude-opus-5: [{ input: 5, output: 25, cacheRead: 0.5, cacheWrite: 6.25 }]
  openrouter/anthropic/claude-opus-5.5: [{ input: 4, output: 20, cacheRead: 0.2, cacheWrite: 5 }]
  openrouter/anthropic/claude-sonnet-4.5:
    [
      { input: 3, output: 15, cacheRead: 0.3, cacheWrite: 3.75 },
      { above: 200000, input: 6, output: 22.5, cacheRead: 0.6, cacheWrite: 7.5 },
    ]
  openrouter/anthropic/claude-sonnet-4.6: [{ input: 3, output: 15, cacheRead: 0.3, cacheWrite: 3.75 }]
  openrouter/anthropic/claude-sonnet-5: [{ input: 2, output: 10, cacheRead: 0.2, cacheWrite: 2.5 }]
  openrouter/anthropic/claude-sonnet-5.5: [{ input: 2, output: 10, cacheRead: 0.1, cacheWrite: 2.5 }]
  openrouter/google/gemini-3.1-flash-lite: [{ input: 0.25, output: 1.5, cacheRead: 0.025, cacheWrite: 0.083333 }]
  openrouter/google/gemini-3.1-pro-preview: [{ input: 2, output: 12, cacheRead: 0.2, cacheWrite: 0.375 }]
  openrouter/google/gemini-3.5-flash: [{ input: 1.5, output: 9, cacheRead: 0.15, cacheWrite: 0.083333 }]
  openrouter/google/gemini-3.8-flash: [{ input: 0.75, output: 3.75, cacheRead: 0.075, cacheWrite: 0.041667 }]
  openrouter/openai/gpt-4.1: [{ input: 2, output: 8, cacheRead: 0.5 }]
  openrouter/openai/gpt-4.1-mini: [{ input: 0.4, output: 1.6, cacheRead: 0.1 }]
  openrouter/openai/gpt-4.1-nano: [{ input: 0.1, output: 0.4, cacheRead: 0.025 }]
  openrouter/openai/gpt-4o: [{ input: 2.5, output: 10 }]
  openrouter/openai/gpt-4o-mini: [{ input: 0.15, output: 0.6, cacheRead: 0.075 }]
  openrouter/openai/gpt-5.1: [{ input: 1.25, output: 10, cacheRead: 0.13 }]
  openrouter/openai/gpt-5.2: [{ input: 1.75, output: 14, cacheRead: 0.175 }]
  openrouter/openai/gpt-5.2-pro: [{ input: 21, output: 168 }]
  openrouter/openai/gpt-5.3-codex: [{ input: 1.75, output: 14, cacheRead: 0.175 }]
  openrouter/openai/gpt-5.4:
    [{ input: 2.5, output: 15, cacheRead: 0.25 }, { above: 272000, input: 5, output: 22.5, cacheRead: 0.5 }]
  openrouter/openai/gpt-5.4-mini: [{ input: 0.75, output: 4.5, cacheRead: 0.075 }]
  openrouter/openai/gpt-5.4-nano: [{ input: 0.2, output: 1.25, cacheRead: 0.02 }]
  openrouter/openai/gpt-5.4-pro: [{ input: 30, output: 180 }, { above: 272000, input: 60, output: 270 }]
  openrouter/openai/gpt-5.5:
    [{ input: 5, output: 30, cacheRead: 0.5 }, { above: 272000, input: 10, output: 45, cacheRead: 1 }]
  openrouter/openai/gpt-5.5-pro: [{ input: 30, output: 180 }, { above: 272000, input: 60, output: 270 }]
  openrouter/openai/gpt-5.6-luna:
    [
      { input: 0.2, output: 1.2, cacheRead: 0.02, cacheWrite: 0.25 },
      { above: 272000, input: 0.4, output: 1.8, cacheRead: 0.04, cacheWrite: 0.5 },
    ]
  openrouter/openai/gpt-5.6-sol:
    [
      { input: 2, output: 10, cacheRead: 0.2, cacheWrite: 2.5 },
      { above: 272000, input: 4, output: 15, cacheRead: 0.4, cacheWrite: 5 },
    ]
  openrouter/openai/gpt-5.6-terra:
    [
      { input: 2, output: 12, cacheRead: 0.2, cacheWrite: 2.5 },
      { above: 272000, input: 4, output: 18, cacheRead: 0.4, cacheWrite: 5 },
    ]
  openrouter/openai/gpt-6-luna:
    [
      { input: 0.1, output: 0.5, cacheRead: 0.01, cacheWrite: 0.125 },
      { above: 272000, input: 0.2, output: 0.75, cacheRead: 0.02, cacheWrite: 0.25 },
    ]
  openrouter/openai/gpt-6-sol:
    [
      { input: 2, output: 10, cacheRead: 0.2, cacheWrite: 2.5 },
      { above: 272000, input: 4, output: 15, cacheRead: 0.4, cacheWrite: 5 },
    ]
  openrouter/openai/gpt-6.1-sol:
    [
      { input: 2, output: 10, cacheRead: 0.1, cacheWrite: 2.5 },
      { above: 272000, input: 4, output: 15, cacheRead: 0.2, cacheWrite: 5 },
    ]
  openrouter/openai/o3: [{ input: 2, output: 8, cacheRead: 0.5 }]
  openrouter/x-ai/grok-4.20: [{ input: 1.25, output: 2.5, cacheRead: 0.2 }]
  openrouter/x-ai/grok-4.3: [{ input: 1.25, output: 2.5, cacheRead: 0.2 }]
image:
  openai/gpt-image-2: [{ input: 8, output: 30 }]
  openai/gpt-image-2.5-flare: [{ input: 8, output: 30 }]
  openai/gpt-image-2.5-sunburst: [{ input: 8, output: 30 }]
