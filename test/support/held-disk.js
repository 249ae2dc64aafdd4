// Preloaded into a server. While its folder has a file "hold", no flush of the database ends.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

const { fdatasync } = fs;
fs.fdatasync = (file, done) =>
  fs.existsSync('hold') ? setTimeout(fs.fdatasync, 5, file, done) : fdatasync(file, done);
syncBuiltinESMExports();
