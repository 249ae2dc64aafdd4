# Node 24 has SQLite built in, so nothing needs a compiler.
FROM node:24-bookworm-slim AS build
WORKDIR /source
COPY package.json package-lock.json .npmrc ./
RUN npm ci --include=dev --ignore-scripts
COPY . .
# For /api/version: --build-arg COUNTERSIGN_COMMIT=$(git rev-parse HEAD)
ARG COUNTERSIGN_COMMIT
RUN npm run build

FROM node:24-bookworm-slim
# tini reaps what commands leave behind. The others are for the agent's tools.
RUN apt-get update \
  && apt-get install -y --no-install-recommends bubblewrap ca-certificates git tini \
  && rm -rf /var/lib/apt/lists/*
WORKDIR /opt/countersign
COPY package.json package-lock.json manifest.json ./
# sharp's binaries are optional dependencies, so those are not omitted.
RUN npm ci --omit=dev --ignore-scripts && npm cache clean --force
COPY bin bin
COPY config config
COPY --from=build /source/dist dist
RUN ln -s /opt/countersign/bin/countersign.js /usr/local/bin/countersign \
  && install -d -o node -g node -m 700 /var/lib/countersign

USER node
WORKDIR /var/lib/countersign
VOLUME /var/lib/countersign
EXPOSE 3693
HEALTHCHECK --start-period=30s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:3693/health?ready').then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["tini", "--", "countersign"]
CMD ["start"]
