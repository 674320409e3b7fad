FROM python:3.12-slim AS build
COPY . /source
RUN python -m venv /opt/gainbound \
    && /opt/gainbound/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.12-slim
COPY --from=build /opt/gainbound /opt/gainbound
RUN useradd --create-home --uid 10001 gainbound && install -d -o gainbound /data
USER gainbound
WORKDIR /home/gainbound
ENV PATH=/opt/gainbound/bin:$PATH GAINBOUND_HOST=0.0.0.0 GAINBOUND_DATA_DIR=/data
# Compile the kernels now. A machine with another kind of processor does it again when it starts.
RUN python -P -m core.kinds.precompile
EXPOSE 8000
ENTRYPOINT ["gainbound"]
CMD ["serve"]
