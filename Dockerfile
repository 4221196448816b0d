FROM node:22-bookworm-slim AS build
WORKDIR /app
COPY . .
RUN npm ci --ignore-scripts && npm run build && npm prune --omit=dev --ignore-scripts

FROM node:22-bookworm-slim AS installed
COPY --from=build /app/package.json /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
RUN ln -s /app/dist/clients/cli/main.js /usr/local/bin/spindle

# The initiators that the rigs of docker-compose.yml run.
FROM installed AS rig
RUN apt-get update \
  && apt-get install -y --no-install-recommends curl libiscsi-bin qemu-utils qemu-block-extra \
  && rm -rf /var/lib/apt/lists/*
COPY rigs /rigs
USER node

# A container listens on every address, so it needs SPINDLE_TOKEN, and either
# a configuration whose targets have CHAP or an allow-list, or SPINDLE_ALLOW_ANONYMOUS=1.
FROM installed AS server
RUN install -d -o node -g node /data
USER node
VOLUME /data
ENV SPINDLE_DATA=/data SPINDLE_ISCSI=0.0.0.0:3260 SPINDLE_HTTP=0.0.0.0:8260
EXPOSE 3260 8260
HEALTHCHECK --interval=5s --timeout=3s --start-period=10s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.SPINDLE_HTTP.split(':').pop()}/healthz`).then((r) => process.exit(r.ok ? 0 : 1))"]
ENTRYPOINT ["spindle"]
CMD ["serve"]
