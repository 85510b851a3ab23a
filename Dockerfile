# docker build -t gyfallback --build-arg VERSION="$(git describe --tags --always)" .
# With podman or buildah add --format docker: an OCI image has no health check.

ARG BUILDER=golang:1.26
FROM ${BUILDER} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -buildvcs=false -ldflags "-s -w -X main.version=${VERSION}" \
      -o /image/usr/local/bin/gyfallback ./cmd/gyfallback \
 && mkdir -p /image/etc/gyfallback /image/etc/ssl/certs /image/var/lib /image/tmp /state/gyfallback \
 && cp deploy/image/gyfallback.yaml /image/etc/gyfallback/ \
 && cp /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ \
 && chmod -R a+rX /image && chmod 1777 /image/tmp && chmod 700 /state/gyfallback

# The binary is static, and carries the time zone data.
FROM scratch
COPY --from=build /image/ /
COPY --from=build --chown=65532:65532 /state/ /var/lib/
LABEL org.opencontainers.image.title="gyfallback" \
      org.opencontainers.image.description="Catches the Gy usage that the OCS fails to take, and hands it to billing"
ENV PATH=/usr/local/bin
USER 65532:65532
WORKDIR /var/lib/gyfallback
# The journal, the files and the keys: lose this, and unbilled usage is lost.
VOLUME /var/lib/gyfallback
# Gy, SFTP, CRANE, CRANE's version negotiation, and the status page.
EXPOSE 3868 2022 17000 17000/udp 9868
HEALTHCHECK --interval=10s --timeout=6s --start-period=30s CMD ["gyfallback", "status", "--ready"]
ENTRYPOINT ["gyfallback"]
CMD ["serve", "--config", "/etc/gyfallback/gyfallback.yaml"]
