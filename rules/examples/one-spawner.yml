id: one-spawner
valid:
  - import { runProcess } from '../tools/process.ts'
  - import type { ChildProcess } from 'node:child_process'
invalid:
  - import { spawn } from 'node:child_process'
  - const { exec } = await import('child_process')
  - process.getBuiltinModule('node:child_process')
