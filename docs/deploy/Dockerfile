# From the project's root: docker build -f docs/deploy/Dockerfile -t cube3d .
FROM golang:1.26 AS build
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /out/cube ./cmd/cube && mkdir -m 1777 /out/tmp

FROM scratch
COPY --from=build /out/ /
USER 65534
ENTRYPOINT ["/cube"]
