#!/usr/bin/env node
import { setFlagsFromString } from 'node:v8';

// Loading the code would grow V8's young generation to 48 MB, which a program that mostly waits then keeps.
setFlagsFromString('--semi-space-growth-factor=1');
// V8 would let garbage pile up to four times the live heap.
setFlagsFromString('--heap-growing-percent=70');
// The HTTP parser is WebAssembly. V8 would optimise it after the first few requests, and keep 10 MB for having done so.
setFlagsFromString('--wasm-tiering-budget=2000000000');

// These start once for each call of another agent, so they load nothing of the server.
const isClient = ['exec', 'hook', 'mcp-proxy'].includes(process.argv[2]);
const { main } = await import(isClient ? '../dist/server/outside-main.js' : '../dist/server/main.js');
await main(process.argv);
