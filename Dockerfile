# chdb needs glibc, so this is Debian and not Alpine.
FROM node:22.20.0-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc tsconfig.json ./
COPY scripts scripts
COPY src src
RUN npm ci && npm prune --omit=dev

FROM node:22.20.0-bookworm-slim
COPY --from=build /app/package.json /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
COPY deploy/dbwitness.service /app/deploy/
RUN install -d -o node -g node -m 700 /var/lib/dbwitness
USER node
ENV XDG_DATA_HOME=/var/lib/dbwitness
VOLUME /var/lib/dbwitness
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["--help"]
