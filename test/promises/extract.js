// Lists the public names of a release: node test/promises/extract.js BUILT_CHECKOUT > test/promises/releases/VERSION.txt
import { resolve } from 'node:path';
import { listNames } from './names.js';

const names = await listNames(resolve(process.argv[2] ?? '.'));
for (const [kind, list] of Object.entries(names)) for (const name of list) console.log(kind, name);
