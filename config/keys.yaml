# What each config key means, by section. With the zod schemas, it makes the JSON Schema and docs/reference/config-reference.md.
# After a change, run: npm run reference
top:
  dataDir: Holds the database and the generated key file. Back up both. By default ./data
  database: A postgres:// address, for replicas. By default SQLite, in dataDir
  secretKey: 64 hex digits that sign the audit trail and seal stored secrets, instead of the key file
  audit: The audit trail
  logLevel: Logs are JSON lines on standard error
  tracing: OpenTelemetry traces of runs
  http: The server of the API and the pages
  admins: People as platform:id. They are the default approvers
  groups: Named lists of people, used as group:NAME
  people: The accounts of one human, which count once towards a quorum
  models: Which models there are
  agents: The first is the default
  agentsDir: More agents, one file each. By default agents in dataDir
  workspacesDir: Where an agent that is made in the console, by the API or in chat gets its own workspace. By default workspaces beside the config
  directoriesRoot: The folder whose subfolders an admin may grant to agents from the console or the API
  skillsDir: Skills, one folder each. By default skills in dataDir
  skills: The skills of an agent that lists none
  context: Text about the organisation, for every agent
  memory: Long-term memory
  delegation: Limits on handing work to other agents
  workflows: Runbooks
  triggers: Webhooks and other bots' messages that start work, by name
  budgets: Limits on spending, at which an admin is asked
  timeZone: Where days begin for budgets, and the zone of people who have none
  retention: How long transcripts are kept. By default for ever
  searchProvider: The provider of web_search
  braveApiKey: For web_search. By default BRAVE_API_KEY
  braveApiUrl: The address of Brave's search API
  credentials: Secrets for commands and repos, by name. No command ever holds one
  repos: Repositories that threads can check out, by name
  checkouts: Limits on the threads' checkouts
  approvals: Who approves, where and for how long
  gate: The organisation's levels and rules
  connections: MCP servers, by id
  mcpServers: More connections, pasted as they are from the settings of Claude Code, Claude Desktop or Cursor
  plugins: Paths or packages of plugins
  limits: Limits on senders
  channels: The chat platforms
audit:
  checkpoint: The file that names the last row, best kept apart from the database. By default in dataDir
tracing:
  enabled: By default on when there is an endpoint, here or in OTEL_EXPORTER_OTLP_ENDPOINT
  endpoint: The collector's address for OTLP over HTTP, such as http://localhost:4318
  protocol: By default http/protobuf
  headers: Sent with each export, such as a key of the collector
  content: Whether prompts, answers, arguments and results are sent too, with secrets masked. By default not
http:
  host: The address to listen on
  port: The port to listen on
  publicUrl: The address at which browsers reach it, behind a proxy
  tokens: Bearer tokens of the API
http.tokens:
  name: The token is the person api:NAME
  role: What it may do
  token: The secret
  agent: The one agent that it works as
  person: Whom it stands for instead
models:
  default: An alias or provider/model. By default that of the first provider with a key
  fallbacks: Asked in order when a model is rate limited or down
  prices: By provider/model, in which * matches anything. They replace the shipped prices
  windows: Context windows in tokens, by provider/model
  maxOutputTokens: The longest answer in tokens, by provider/model
  reasoningEffort: How much a model reasons, by provider/model. /think overrides it
  aliases: Short names for models
  image: The models of image_generate. A text is the primary
  speech: The model that transcribes voice messages. A text is the model
  embedding: The alias or provider/model with which memories and files are searched by meaning too
  providers: Further providers, or changes to the known ones
models.prices:
  input: US dollars for a million tokens in
  output: US dollars for a million tokens out
  cacheRead: For tokens read from the cache. By default as input
  cacheWrite: For tokens written to the cache. By default as input
  image: US dollars for one image
models.image:
  primary: The provider/model to ask first
  fallbacks: Those to ask next
  autoDetect: Whether every other provider with a key is tried after them
  timeout: For each provider
  azureApiVersion: For Azure deployments. By default AZURE_OPENAI_API_VERSION, else 2025-04-01-preview
  comfy: A ComfyUI server, as the model comfy/workflow
models.image.comfy:
  mode: Your own server, or Comfy Cloud
  baseUrl: By default http://127.0.0.1:8188, or https://cloud.comfy.org
  apiKey: For the cloud, by default COMFY_API_KEY or COMFY_CLOUD_API_KEY
  workflowPath: The workflow to run, as ComfyUI exports it in its API format
  promptNodeId: The node that takes the prompt
  promptInputName: That node's input
  inputImageNodeId: The node that loads a reference image. Without it there are no edits
  inputImageInputName: That node's input
  outputNodeId: The node whose image is taken. By default any that saves one
models.speech:
  model: An alias or provider/model, such as openai/whisper-1
  language: The spoken language as an ISO 639-1 code. By default the model finds it out
  timeout: For one recording
models.providers:
  api: Its protocol. For a new provider, openai-compatible by default
  baseUrl: Its address, with the version
  apiKey: Its key. Optional with openai-compatible
agents:
  name: What people call it
  formerName: The name that it had before a rename in the config, so that it keeps its memory and usage
  formerDirectories: Folders that were taken from it in the console. They grant nothing, and come back as they were when ticked again
  description: What it is for. Other agents choose by this
  systemPrompt: Its persona and instructions
  owner: Makes it personal, for this person's DM alone
  icon: "An emoji, a :name: or an https address"
  color: Its colour on the local chat page, in hex
  model: An alias, provider/model or a bare id
  fallbacks: Instead of models.fallbacks
  provider: The provider of its model
  endpoint: The address of its model
  apiKey: The key of its model
  maxSteps: Model requests for one message
  workspace: The folder that its tools work in. By default ./workspace
  localTools: The built-in tools that it has. * matches anything
  directories: Further folders that it may read
  sandbox: How its commands are confined
  repos: The repos that its threads may check out
  credentials: The credentials that its commands may name
  env: Variables for its commands. They are no place for a secret
  timeout: For one command
  maxTimeout: The longest that the model may ask for, and the limit in the background. By default 1h, or timeout if that is longer
  testCommand: What run_tests runs. By default it is detected
  toolbelt: Its connections
  autoRun: The same as level autonomous
  delegates: The agents that it may delegate to. By default all
  skills: Its skills
  memoryEnabled: Whether it has a long-term memory
  memoryMode: How eagerly it uses its memory. Setting it turns the memory on
  plasticity: How many facts one message may add
  vaultName: Agents with the same one share a memory
  vaultDescription: Tells it what its memory is for
  contextNotesEnabled: Whether its notes file is part of every prompt
agents.directories:
  path: The folder
  writable: Whether it may write there too
agents.formerDirectories:
  path: The folder
  writable: Whether it was writable
agents.sandbox:
  mode: With auto, commands run without a sandbox where there is none
  network: Whether commands can reach the network
  readable: Further folders that commands can read
  allowedHosts: The hosts that commands can reach, through the proxy
  memoryMb: For one command and all that it starts. By default 4096 in a checkout, and no limit elsewhere
  processes: How many one command may have at once. By default 1024 in a checkout, and no limit elsewhere
agents.toolbelt:
  connectionId: The id of a connection. * matches anything
  provider: Every connection of this provider
  profile: Only a connection with this profile
  approvalGate: With true, anything but a read asks, whatever the level or the rules
memory:
  enabled: For every agent that does not say otherwise
  saveWhenQuiet: Whether a model picks the facts to keep from a conversation that has gone quiet
  saveAfter: How long it must have been quiet
delegation:
  maxDepth: How often in a row a task can be handed on
  maxChildren: The tasks of one run, or of one swarm
workflows:
  dir: The folder of the workflow files. By default workflows in dataDir
  timeoutMs: For one step
  maxStdoutBytes: What one command may print
budgets:
  id: Its name on cards
  period: When it starts afresh
  usd: The limit in US dollars
  tokens: The limit in tokens, instead
  per: Whether each agent, person or channel has one of its own
  agents: It covers only these
  people: It covers only these
  channels: It covers only these ids
approvals:
  grantTimeout: How long "Allow for this thread" lasts, and a grant for a pattern at most
  answerTimeout: How long an outside agent is told "approved" after the last vote
gate:
  rules: The strictest that matches wins
  ruleFiles: Files with more rules
  rulePresets: The shipped rules to use
  shadow: Rules only record what they would have decided
  hideInOutput: What is masked in a tool's output before the model sees it
  taint: What happens to outgoing calls once a session has read sensitive data
gate.rules:
  id: Its name in verdicts
  when: All of these must match
  unless: It does not apply where all of any one of these match
  then: Its verdict
  reason: Shown with the verdict
  shadow: It only records
  expires: When it stops applying, such as 2027-03-01 or 2027-03-01T09:00:00Z. A date is the start of that day in UTC
  filters: The commands that it allows may be piped into harmless filters, such as grep and head
  safeOptions: A * in its commands does not cover what is known to write files, start programs, or change the server or identity
  resolvePaths: Its commands' paths are matched by where they lead, and are relative inside the workspace
  redact: What to mask. By default every kind
  redactMatches: Regexes, in RE2 syntax, whose matches are masked as well
  eachTime: Every call asks, and no grant is offered
  limit: It applies only past this many calls
gate.rules.when:
  tool: Names. * matches anything
  capability: Groups of tools, or connections
  outgoing: Whether the tool can carry data out
  agent: Names of agents
  sender: People
  channel: "Ids, #names or dm"
  args: Tests on arguments, by name or dotted path
  has: Kinds of sensitive data in any argument
  after: Calls that the conversation has made before
  tainted: Kinds of sensitive data that the conversation has read
  command: Patterns for the parsed shell command
  expands: Names of variables that the command expands. * matches anything, and ! before a name excepts it
gate.rules.when.after:
  tool: Their tools. * matches anything
  calls: At least so many
  within: In this much time before. By default ever
  outcome: Those that ran, those that the gate refused, or both
gate.rules.when.args:
  equals: One of these
  contains: Holds one of these
  lacks: Holds none of these
  glob: Fits one of these
  regex: Matches one of these, in RE2 syntax
  gt: Is above
  gte: Is at least
  lt: Is below
  lte: Is at most
  has: Holds one of these kinds of sensitive data
  absent: Is not given, or is an empty list
  asAbsolutePath: The value is a path, and also counts as spelled from the root
gate.rules.limit:
  calls: How many are free of the rule
  per: Whose calls count together
  within: The window. By default for ever
gate.taint:
  then: The verdict
  kinds: The data that taints
  tools: The tools that it covers. By default the outgoing ones
triggers:
  token: The bearer token of POST /hooks/NAME. Several, while one replaces another
  secret: Instead, the secret of its signatures. Several, likewise
  watch: Instead, another bot's messages in the target
  target: The channel, such as slack:channel:C0123
  agent: By default the channel's
  prompt: What the agent is to do with an event
  workflow: A workflow to start instead
  args: The path in the event of each of the workflow's arguments
  when: By path, the tests that an event must all pass
  unless: By path, the tests of an event that is passed over
  key: The paths whose values the events of one thread share. By default the alert group, issue or incident
  title: The path of the opening message's title
  threadTimeout: After this long without an event, a key gets a new thread
  dedupeWindow: For this long, the same body with a token and no id counts as a repeat
  limit: Past it, events are summarised
triggers.watch:
  bot: The ids of the bots
  pattern: A regex for the text, in RE2 syntax
triggers.limit:
  events: How many get a thread of their own, and how many later turns those threads get
  within: The window
credentials:
  token: The secret
  app: A GitHub App, in place of token
  hosts: The only hosts that it is sent to
  env: The variable in which a command gets its placeholder. By default its name in capitals, with _TOKEN
  methods: The HTTP methods that commands may use it with. By default all
  username: What goes with it when the server runs git. By default x-access-token
  ca: A PEM file with the authority that signed its hosts' certificates
credentials.app:
  id: The app's id or client id
  privateKey: Its key, as PEM
  privateKeyFile: Or the file that holds it
  installationId: Needed only where the app is installed more than once
  apiUrl: For GitHub Enterprise. By default that of the repo, else https://api.github.com
repos:
  url: An address that git takes, or a path
  credential: The credential with which the server fetches, pushes and opens pull requests
  apiUrl: The API of GitHub Enterprise Server, such as https://git.example.com/api/v3
  setup: A command to run in each new checkout
  setupCredentials: Those that setup gets, as for a private registry. Each must be limited to GET and HEAD
checkouts:
  maxMb: The disk space for one thread's checkouts
  idleTimeout: After this long unused, a checkout's unpublished work is saved and the rest removed
connections:
  command: The program of a server to start
  args: Its arguments
  env: Its variables
  cwd: Its folder. By default one of its own, in dataDir
  url: The address of a running server, instead
  headers: Sent with each request
  provider: For a toolbelt entry that names a provider
  profile: For a toolbelt entry that names a profile. By default AWS_PROFILE or CLOUDSDK_ACTIVE_CONFIG_NAME in its env
  readOnly: The server's own names of the tools that only read
  trustHints: Whether the server's own word that a tool only reads counts
  timeout: For one call
  transport: With url. By default http, which is streamable HTTP. sse is the older transport
  auth: With url. Signs in with OAuth
  title: The name that people see on cards. By default the id, with a capital letter
connections.auth:
  type: Always oauth
  identity: With person, each call uses its requester's account. With shared, all use one that an admin connects. By default person, and shared for a machine account
  optional: Nobody signs in until the server answers 401
  grant: client_credentials and token_exchange (cross-app access) sign in a machine account
  scopes: Asked for at first. By default those that the server names
  issuer: The only authorization server that is accepted
  clientId: Of a client that was registered by hand
  clientSecret: That client's secret
  privateKey: A key in PEM form that signs for that client, in place of a secret
  algorithm: For privateKey. By default it follows the key's type
  clientMetadataUrl: A client metadata document, to use as the client's id
  idp: The identity provider, for token_exchange
connections.auth.idp:
  tokenUrl: Its token endpoint
  clientId: The client's id there
  clientSecret: The client's secret there
  idTokenFile: Holds the ID token. It is read at each exchange
plugins:
  use: A path or a package
  config: The plugin's own settings
  limit: How often it may act. What is past the limit waits its turn
plugins.limit:
  posts: Messages that it may post or edit within the window
  runs: Runs and flows that it may start within the window
  within: The window
limits:
  messagesPerMinute: For each sender. Clicks and /stop are exempt
  concurrentRuns: How many runs one server works on at once. One person gets three quarters at most, and the rest wait their turn
  botTurnsPerThread: How often another bot is answered in one conversation within an hour, with no person writing there
  botTurnsPerChannel: The same for all the threads of a channel together
channels:
  modelByChannel: A model by platform, and then by thread, channel id, name or *
channels.PLATFORM:
  enabled: Whether it runs
  dmPolicy: Who may write to the bot directly
  allowFrom: People who may, without pairing
  dm: Direct messages
  groupPolicy: In which channels it works
  channels: "Settings by channel: an id, #name, CHANNEL:thread:ID, CHANNEL:topic:ID or *"
  guilds: Settings by server
  requireMention: Whether it must be mentioned in a channel
  mentionPatterns: Regexes that count as a mention
  allowBots: Whether other bots are heard
  replyToMode: Where answers go. By default off in DMs, and all elsewhere
  replyToModeByChatType: The same by kind of conversation
  textChunkLimit: Characters in one message. Unless it is set, messages are as long as the platform allows in the local chat, and elsewhere while five or more answers grow at once
  chunkMode: With newline, a long answer is split at paragraphs
  mediaMaxMb: The size of one attached file
  mediaMaxFiles: The files read from one message
  thread: What a thread's session starts with, and what it answers
  actions: The parts of the message tool
  ackReaction: Instead of reactions.queued
  typingReaction: Instead of reactions.thinking
  reactions: The reactions that show what it is doing. An empty text is none
  accounts: Further accounts, which take the same keys and inherit all but tokens
  mode: How events arrive
  botToken: By default the platform's variable, such as SLACK_BOT_TOKEN
  appToken: For Socket Mode. By default SLACK_APP_TOKEN
  signingSecret: For HTTP mode. By default SLACK_SIGNING_SECRET
  userToken: Used only to read history
  apiUrl: The address of the platform's API
  webhookPath: Where events arrive over HTTP
  webhookUrl: The public address of webhookPath
  webhookSecret: Proves that a request is the platform's
  slashCommand: The slash command
  agentView: Whether the platform's features for agents are used
  suggestedPrompts: Offered in the agent view
channels.PLATFORM.dm:
  enabled: With false, as dmPolicy disabled
  groupEnabled: Whether group DMs are heard
  groupChannels: Only these group DMs
channels.PLATFORM.channels:
  requireMention: As for the platform
  allowBots: As for the platform
  users: Only these people are heard
  roles: People with these roles are heard too
  systemPrompt: Added to the agent's
  agent: The agent that answers here
  agents: The only other agents that may be used here
  skills: Added to the agent's
  tools: The only tools that may be used here
  toolsBySender: The same by person, with * for everyone else
  channels: For a server, the settings of its channels
channels.PLATFORM.channels.tools:
  allow: Only these
  deny: Never these
channels.PLATFORM.replyToModeByChatType:
  direct: In a DM
  group: In a group DM
  channel: In a channel
channels.PLATFORM.thread:
  initialHistoryLimit: Earlier messages read on joining, besides the thread's first
  historyScope: With channel, the channel's earlier messages too
  requireMention: Whether it answers only mentions in a thread that it has joined
  inheritParent: Whether it starts with the channel's own session
channels.PLATFORM.actions:
  messages: Sending, reading, searching, files, editing and deleting
  reactions: Reacting
  pins: Pinning
  memberInfo: Looking a person up
  emojiList: Listing custom emoji
channels.PLATFORM.reactions:
  enabled: Whether there are any
  queued: Received
  thinking: The model is at work
  tool: A tool is at work
  waiting: A card is waiting
  done: The run ended
  error: It failed
  stalled: No sign of life for stallAfter
  debounce: The least time between changes
  stallAfter: How long a silence counts as stalled
channels.PLATFORM.slashCommand:
  enabled: Whether it is answered
  name: Only the command of this name is answered
channels.PLATFORM.suggestedPrompts:
  title: What people see
  message: What it sends
# These mean the same in every section that has them.
shared:
  level: The highest level of every capability. An agent's default is write
  preset: A ready set of highest levels
  capabilities: Levels by capability, or by tool
  approvers: Who may answer. By default the admins
  quorum: How many must allow it
  allowSelf: Whether the requester's own Allow counts
  timeout: When an unanswered request expires
  route: "Where cards go: origin, dm, or a target such as slack:channel:C0123"
  remindAfter: When the approvers are reminded
  escalateAfter: When escalateTo may answer too
  escalateTo: Further approvers
