id: sdk-in-channels
valid:
  - import type { Adapter } from '../channel/contract.ts'
  - log.warn('grammy')
invalid:
  - import { WebClient } from '@slack/web-api'
  - import type { Message } from 'grammy/types'
  - export { Routes } from 'discord.js'
  - await import('discord.js')
